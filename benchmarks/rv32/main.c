// Starts as an ESP32 does: mounts the flash, then runs main.py.

#include <stdlib.h>

#include "py/compile.h"
#include "py/cstack.h"
#include "py/gc.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "shared/runtime/gchelper.h"
#include "shared/runtime/pyexec.h"

#include "bench.h"

#define STACK_BYTES (16 << 10)

static const char BOOT[] = "import gc, vfs, machine\nvfs.mount(machine.Flash(), '/')\n";

static void *interpret(void *unused) {
    mp_thread_set_state(&mp_state_ctx.thread);
    mp_cstack_init_with_top(__builtin_frame_address(0), STACK_BYTES);
    uint8_t *heap = malloc(board.heap_bytes);
    gc_init(heap, heap + board.heap_bytes);
    mp_init();
    mp_lexer_t *boot = mp_lexer_new_from_str_len(MP_QSTR__lt_stdin_gt_, BOOT, sizeof BOOT - 1, 0);
    mp_parse_compile_execute(boot, MP_PARSE_FILE_INPUT, mp_globals_get(), mp_globals_get());
    gc_collect();
    pyexec_file("main.py");
    bench_exit("stopped");
}

int main(void) {
    bench_start();
    threads_run(interpret, STACK_BYTES);
}

void gc_collect(void) {
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    threads_scan_stacks();
    gc_collect_end();
}

// A chip would add to the heap. Here it keeps its size, so that the least size can be found.
size_t gc_get_max_new_split(void) {
    return 0;
}

void nlr_jump_fail(void *exception) {
    bench_exit("stopped");
}

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t size) {
    host_tell("console", text, size);
    return size;
}

int mp_hal_stdin_rx_chr(void) {
    bench_exit("stopped");
}

uintptr_t mp_hal_stdio_poll(uintptr_t flags) {
    return 0;
}

mp_uint_t mp_hal_ticks_us(void) {
    return now_us();
}

mp_uint_t mp_hal_ticks_ms(void) {
    return now_us() / 1000;
}

mp_uint_t mp_hal_ticks_cpu(void) {
    return now_us() * cpu_mhz;
}

uint64_t mp_hal_time_ns(void) {
    return now_us() * 1000;
}

void mp_hal_delay_us(mp_uint_t duration) {
    uint64_t until = now_us() + duration;
    MP_THREAD_GIL_EXIT();
    thread_sleep_until(until);
    MP_THREAD_GIL_ENTER();
}

void mp_hal_delay_ms(mp_uint_t duration) {
    mp_hal_delay_us(1000 * duration);
}
