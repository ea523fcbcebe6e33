# Rebuilds the bundled RISC-V programs: make -C traces ZIG="/path/to/python -m ziglang"
# The files in elf/ come from Zig 0.17.1, which gives the same bytes every time. Add -B to force a rebuild.

ZIG ?= python3 -m ziglang

NAMES := $(filter-out runtime,$(basename $(notdir $(wildcard programs/*.c))))

# Without contraction, floating-point results match a native build's to the bit.
FLAGS := -target riscv64-linux-musl -mcpu=baseline_rv64 -std=c11 -O2 -g0 -Wall -Wextra \
	-static -nostdlib -ffreestanding -ffp-contract=off -fno-math-errno \
	-fno-sanitize=all -fno-stack-protector -fno-pic -fomit-frame-pointer \
	-fno-unwind-tables -fno-asynchronous-unwind-tables -ffunction-sections -Wl,--gc-sections

.PHONY: all
all: $(NAMES:%=elf/%.elf)

elf/%.elf: programs/%.c programs/runtime.c programs/runtime.h Makefile
	@mkdir -p elf
	$(ZIG) cc $(FLAGS) $< programs/runtime.c -o $@
