# MicroPython for QEMU's 32-bit RISC-V board, built as an ESP32-C3's is.
# Usage: make MICROPYTHON=SOURCE_FOLDER BUILD=OUTPUT_FOLDER

include $(MICROPYTHON)/py/mkenv.mk

CROSS_COMPILE = riscv64-unknown-elf-
MICROPY_VFS_LFS2 = 1

include $(TOP)/py/py.mk
include $(TOP)/extmod/extmod.mk

# Picolibc has no rv32imc library. This one differs only by atomics, which nothing here uses.
TARGET = -march=rv32imac -mabi=ilp32 -misa-spec=2.2 --specs=picolibc.specs
CFLAGS += $(TARGET) -I. -I$(TOP) -I$(BUILD) -std=gnu99 -Wall -O2 -DNDEBUG -ffunction-sections
LDFLAGS += $(TARGET) --oslib=semihost --crt0=hosted -Wl,--gc-sections,--wrap=gc_alloc \
	-Wl,--defsym=__flash=0x80000000,--defsym=__flash_size=2M \
	-Wl,--defsym=__ram=0x80200000,--defsym=__ram_size=8M,--defsym=__stack_size=64K

SRC_C = main.c bench.c machine.c threads.c uart.c \
	shared/readline/readline.c shared/runtime/gchelper_generic.c shared/runtime/interrupt_char.c \
	shared/runtime/pyexec.c shared/runtime/stdout_helpers.c shared/runtime/sys_stdio_mphal.c \
	shared/timeutils/timeutils.c
SRC_QSTR += $(SRC_C)
OBJ = $(PY_O) $(addprefix $(BUILD)/, $(SRC_C:.c=.o))

all: $(BUILD)/micropython.elf

$(BUILD)/micropython.elf: $(OBJ)
	$(Q)$(CC) $(LDFLAGS) -o $@ $^ -lm

include $(TOP)/py/mkrules.mk
