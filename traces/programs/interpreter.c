/* Compiles three routines in a small postfix language to bytecode and runs them on a stack machine:
 * indirect jumps and short dependence chains. Each result is checked by another algorithm in C. */
#include "runtime.h"

enum { MAX_CODE = 256, MAX_NESTING = 8, STACK_DEPTH = 64, MAX_FRAMES = 64, LOCALS = 4 };

static const struct {
    int rounds;
    uint64_t seed;
} inputs[] = {[TRAIN] = {12, 401}, [REF] = {195, 402}};

/* Digits push a number, a-d push a local, A-D pop into one, and @ calls the routine itself.
 * "[ test ? body ]" is a loop and "test ( body )" a conditional. The arguments arrive on the stack. */
static const char COLLATZ[] = "A 0 B [ 1 a < ? a 1 & ( a 6 * 2 + A ) a 2 / A b 1 + B ] b ;";
static const char FIBONACCI[] = "A a 2 < ( a ; ) a 1 - @ a 2 - @ + ;";
static const char POWER[] = "C B A 1 D [ b ? b 1 & ( d a * c % D ) a a * c % A b 2 / B ] d ;";

enum opcode { PUSH, LOAD, STORE, ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER, AND, LESS, JUMP, JUMP_ZERO, CALL, RETURN };

struct instruction {
    uint8_t opcode;
    int16_t operand;
};

struct frame {
    const struct instruction *resume;
    int64_t locals[LOCALS];
};

static struct instruction code[MAX_CODE];
static int code_length;
static int64_t stack[STACK_DEPTH];
static struct frame frames[MAX_FRAMES];
static uint64_t executed;

static int emit(enum opcode opcode, int operand)
{
    code[code_length] = (struct instruction){(uint8_t)opcode, (int16_t)operand};
    return code_length++;
}

/* Returns the routine's entry point. */
PHASE int compile(const char *source)
{
    int entry = code_length, open[MAX_NESTING], depth = 0;
    while (*source) {
        char c = *source++;
        if (c >= '0' && c <= '9') {
            int number = c - '0';
            while (*source >= '0' && *source <= '9')
                number = 10 * number + (*source++ - '0');
            emit(PUSH, number);
        } else if (c >= 'a' && c < 'a' + LOCALS) {
            emit(LOAD, c - 'a');
        } else if (c >= 'A' && c < 'A' + LOCALS) {
            emit(STORE, c - 'A');
        } else {
            switch (c) {
            case '+': emit(ADD, 0); break;
            case '-': emit(SUBTRACT, 0); break;
            case '*': emit(MULTIPLY, 0); break;
            case '/': emit(DIVIDE, 0); break;
            case '%': emit(REMAINDER, 0); break;
            case '&': emit(AND, 0); break;
            case '<': emit(LESS, 0); break;
            case '@': emit(CALL, entry); break;
            case ';': emit(RETURN, 0); break;
            case '[': open[depth++] = code_length; break;
            case '?':
            case '(': open[depth++] = emit(JUMP_ZERO, 0); break;
            case ')': code[open[--depth]].operand = (int16_t)code_length; break;
            case ']':
                depth -= 2;
                emit(JUMP, open[depth]);
                code[open[depth + 1]].operand = (int16_t)code_length;
                break;
            }
        }
    }
    return entry;
}

PHASE int64_t execute(int entry, const int64_t *arguments, int count)
{
    const struct instruction *next = &code[entry];
    struct frame *frame = frames;
    int64_t *top = stack;
    for (int i = 0; i < count; i++)
        *++top = arguments[i];
    for (uint64_t steps = 1;; steps++) {
        struct instruction now = *next++;
        switch (now.opcode) {
        case PUSH: *++top = now.operand; break;
        case LOAD: *++top = frame->locals[now.operand]; break;
        case STORE: frame->locals[now.operand] = *top--; break;
        case ADD: top--; top[0] += top[1]; break;
        case SUBTRACT: top--; top[0] -= top[1]; break;
        case MULTIPLY: top--; top[0] *= top[1]; break;
        case DIVIDE: top--; top[0] /= top[1]; break;
        case REMAINDER: top--; top[0] %= top[1]; break;
        case AND: top--; top[0] &= top[1]; break;
        case LESS: top--; top[0] = top[0] < top[1]; break;
        case JUMP: next = &code[now.operand]; break;
        case JUMP_ZERO:
            if (*top-- == 0)
                next = &code[now.operand];
            break;
        case CALL:
            (++frame)->resume = next;
            next = &code[now.operand];
            break;
        case RETURN:
            if (frame == frames) {
                executed += steps;
                return *top;
            }
            next = (frame--)->resume;
            break;
        }
    }
}

PHASE bool check_collatz(int64_t n, int64_t steps)
{
    for (; n > 1; steps--)
        n = n & 1 ? 3 * n + 1 : n >> 1;
    return steps == 0;
}

PHASE bool check_fibonacci(int64_t n, int64_t result)
{
    int64_t current = 0, following = 1;
    for (; n > 0; n--) {
        following += current;
        current = following - current;
    }
    return result == current;
}

/* Takes the exponent's bits from the top, where the bytecode takes them from the bottom. */
PHASE bool check_power(int64_t base, int64_t exponent, int64_t modulus, int64_t result)
{
    int64_t power = 1;
    for (int bit = 31; bit >= 0; bit--) {
        power = power * power % modulus;
        if (exponent >> bit & 1)
            power = power * base % modulus;
    }
    return result == power;
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    seed_random(inputs[input].seed);
    int collatz = compile(COLLATZ);
    int fibonacci = compile(FIBONACCI);
    int power = compile(POWER);

    bool right = true;
    uint64_t checksum = 0;
    for (int round = 0; round < inputs[input].rounds; round++) {
        int64_t start = 1 + random_below(1000000);
        int64_t steps = execute(collatz, &start, 1);
        right &= check_collatz(start, steps);

        int64_t index = 8 + random_below(6);
        int64_t number = execute(fibonacci, &index, 1);
        right &= check_fibonacci(index, number);
        checksum = mix(mix(checksum, (uint64_t)steps), (uint64_t)number);

        for (int repeat = 0; repeat < 4; repeat++) {
            int64_t terms[3];
            for (int i = 0; i < 3; i++)
                terms[i] = 2 + random_below(1u << 30);
            int64_t residue = execute(power, terms, 3);
            right &= check_power(terms[0], terms[1], terms[2], residue);
            checksum = mix(checksum, (uint64_t)residue);
        }
    }
    print_count("code", (uint64_t)code_length);
    print_count("executed", executed);
    print_hex("checksum", checksum);
    return verdict(right);
}
