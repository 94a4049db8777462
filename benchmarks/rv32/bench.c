// The clock, the counters and the line to the host, which is QEMU's standard input and output.

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "py/gc.h"
#include "py/persistentcode.h"
#include "py/runtime.h"

#include "bench.h"

#define TIMER (*(volatile uint64_t *)0x200bff8)
#define TIMER_ALARM (*(volatile uint64_t *)0x2004000)
#define SAMPLE_TICKS 53 // of 100 instructions
#define MAX_SAMPLES (1 << 18)

board_t board;
uint32_t cpu_mhz = 160;

static int from_host, to_host;
static uint64_t bench_instructions, entered_at;
static int depth;
static uint64_t base_us, base_instructions;
static uint32_t allocations, wakes;

static uint64_t measure_from_us = NEVER, measure_until_us = NEVER;
static uint8_t machine_code[64 << 10] __attribute__((aligned(4)));
static size_t machine_code_bytes;
static struct {
    uint32_t offset; // into `machine_code`, or beyond it
    mp_obj_dict_t *globals;
} samples[MAX_SAMPLES];
static size_t sample_count;

static uint64_t retired(void) {
    uint32_t high, low, again;
    do {
        __asm__ volatile ("csrr %0, minstreth; csrr %1, minstret; csrr %2, minstreth"
            : "=r" (high), "=r" (low), "=r" (again));
    } while (high != again);
    return (uint64_t)high << 32 | low;
}

static uint64_t instructions(void) {
    return (depth ? entered_at : retired()) - bench_instructions;
}

void bench_enter(void) {
    if (!depth++) {
        entered_at = retired();
    }
}

void bench_leave(void) {
    if (!--depth) {
        bench_instructions += retired() - entered_at;
    }
}

uint64_t now_us(void) {
    return base_us + (instructions() - base_instructions) / cpu_mhz;
}

static void set_clock(uint64_t us) {
    base_us = us;
    base_instructions = instructions();
}

void set_cpu_mhz(uint32_t mhz) {
    set_clock(now_us());
    cpu_mhz = mhz;
}

// Each call to QEMU is slow, so lines wait until the host has to answer or the run ends.
static char unsent[1 << 16];
static size_t unsent_bytes;

static void flush(void) {
    for (size_t at = 0; at < unsent_bytes;) {
        ssize_t done = write(to_host, unsent + at, unsent_bytes - at);
        if (done <= 0) {
            exit(1);
        }
        at += done;
    }
    unsent_bytes = 0;
}

static void put(char letter) {
    if (unsent_bytes == sizeof unsent) {
        flush();
    }
    unsent[unsent_bytes++] = letter;
}

static void put_hex(const uint8_t *data, size_t size) {
    for (; size--; data++) {
        put("0123456789abcdef"[*data >> 4]);
        put("0123456789abcdef"[*data & 15]);
    }
}

void host_tell(const char *word, const void *data, size_t size) {
    bench_enter();
    uint64_t us = now_us();
    while (*word) {
        put(*word++);
    }
    put(' ');
    put_hex((const uint8_t *)&us, sizeof us);
    put_hex(data, size);
    put('\n');
    bench_leave();
}

void host_read(void *data, size_t size) {
    flush();
    for (ssize_t done; size; size -= done, data += done) {
        if ((done = read(from_host, data, size)) <= 0) {
            exit(1);
        }
    }
}

// Viper code leaves the globals alone, so the program counter tells it from its caller.
static void __attribute__((interrupt, aligned(4))) on_trap(void) {
    int32_t cause;
    uint32_t counter;
    __asm__ volatile ("csrr %0, mcause; csrr %1, mepc" : "=r" (cause), "=r" (counter));
    if (cause >= 0) {
        bench_exit("crash");
    }
    if (!depth && sample_count < MAX_SAMPLES) {
        samples[sample_count].offset = counter - (uint32_t)machine_code;
        samples[sample_count++].globals = mp_globals_get();
    }
    TIMER_ALARM = TIMER + SAMPLE_TICKS;
}

static void tell_samples(void) {
    host_tell("code", machine_code, machine_code_bytes);
    for (size_t index = 0; index < sample_count; index++) {
        if (samples[index].offset < machine_code_bytes) {
            host_tell("in_code", &samples[index].offset, 4);
        } else {
            mp_map_t *globals = &samples[index].globals->map;
            mp_map_elem_t *name = mp_map_lookup(globals, MP_OBJ_NEW_QSTR(MP_QSTR___name__), 0);
            const char *text = name ? mp_obj_str_get_str(name->value) : "?";
            host_tell("in_module", text, strlen(text));
        }
    }
}

static void tell_counters(void) {
    gc_info_t heap;
    gc_info(&heap);
    uint64_t counters[] = {
        instructions(), allocations, wakes, heap.used, main_stack_used(), machine_code_bytes, cpu_mhz
    };
    host_tell("counters", counters, sizeof counters);
}

void bench_measure(uint64_t from_us, uint64_t until_us) {
    measure_from_us = from_us;
    measure_until_us = until_us;
}

// The counters are read while every thread waits, so that no frame is counted in part.
void idle_until(uint64_t us) {
    bench_enter();
    if (us >= measure_from_us) {
        measure_from_us = NEVER;
        tell_counters();
        if (board.sampling) {
            TIMER_ALARM = TIMER + SAMPLE_TICKS;
            __asm__ volatile ("csrs mie, %0; csrsi mstatus, 8" : : "r" (1 << 7));
        }
    }
    if (us >= measure_until_us) {
        __asm__ volatile ("csrci mstatus, 8");
        if (board.sampling) {
            tell_samples();
        }
        gc_collect();
        tell_counters();
        bench_exit("done");
    }
    wakes++;
    set_clock(us);
    bench_leave();
}

void bench_start(void) {
    __asm__ volatile ("csrw mtvec, %0" : : "r" (on_trap));
    from_host = open("/dev/stdin", O_RDONLY);
    to_host = open("/dev/stdout", O_WRONLY | O_APPEND);
    host_read(&board, sizeof board);
}

void bench_exit(const char *why) {
    host_tell(why, NULL, 0);
    flush();
    exit(0);
}

void *__real_gc_alloc(size_t size, unsigned flags);

void *__wrap_gc_alloc(size_t size, unsigned flags) {
    void *block = __real_gc_alloc(size, flags);
    allocations += block != NULL;
    return block;
}

void *commit_machine_code(void *code, size_t size, void *relocation) {
    void *place = machine_code + machine_code_bytes;
    if (machine_code_bytes + size > sizeof machine_code) {
        m_malloc_fail(size);
    }
    machine_code_bytes += (size + 3) & ~3;
    if (relocation) {
        mp_native_relocate(relocation, code, (uintptr_t)place);
    }
    return memcpy(place, code, size);
}
