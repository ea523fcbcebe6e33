# Rebuilds the bundled RISC-V programs: make -C traces ZIG="/path/to/python -m ziglang"
# The files in elf/ come from Zig 0.17.1, which gives the same bytes every time. Add -B to force a rebuild.

ZIG ?= python3 -m ziglang

NAMES := $(filter-out runtime,$(basename $(notdir $(wildcard programs/*.c))))

# The applications, by optimisation level. They link the C library; the others, the kernels, have none.
APPLICATIONS := algebra-O0 ledger-O0 render-O0 editor-O1 orders-O2 payroll-O2 scheduler-Os
level = $(patsubst $(1)%,%,$(filter $(1)-O%,$(APPLICATIONS)))

TARGET := -target riscv64-linux-musl -mcpu=baseline_rv64 -static
# Without contraction, floating-point results match a native build's to the bit.
FLAGS := $(TARGET) -std=c11 -g0 -Wall -Wextra -ffp-contract=off -fno-math-errno \
	-fno-sanitize=all -fno-stack-protector -fno-pic \
	-fno-unwind-tables -fno-asynchronous-unwind-tables -ffunction-sections

.PHONY: all
all: $(NAMES:%=elf/%.elf)

elf/%.elf: programs/%.c programs/runtime.c programs/runtime.h Makefile
	@mkdir -p elf
	$(ZIG) cc $(FLAGS) -O2 -nostdlib -ffreestanding -fomit-frame-pointer -Wl,--gc-sections \
		$< programs/runtime.c -o $@

# Linking is a step of its own, or -O0 would also choose a debugging build of the C library.
$(foreach name,$(NAMES),$(if $(call level,$(name)),elf/$(name).elf)): elf/%.elf: \
		programs/%.c programs/runtime.c programs/runtime.h programs/words.h programs/no_debug.ld Makefile
	@mkdir -p elf
	$(ZIG) cc $(FLAGS) $(call level,$*) -c $< -o elf/$*.o
	$(ZIG) cc $(FLAGS) -O2 -Wl,--gc-sections -Wl,-T,programs/no_debug.ld elf/$*.o programs/runtime.c -o $@
	@rm elf/$*.o
