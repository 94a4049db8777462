// Threads of equal priority on one core. As on an ESP32, each unlock gives the others a turn.

#include <malloc.h>
#include <setjmp.h>
#include <string.h>

#include "py/gc.h"
#include "py/mpthread.h"
#include "py/runtime.h"

#include "bench.h"

#define MAX_THREADS 4
#define DEFAULT_STACK_BYTES 5120
#define BENCH_STACK_BYTES 4096 // beyond what the interpreter may use
#define UNUSED_STACK 0xA5

typedef struct {
    jmp_buf registers;
    void *(*entry)(void *);
    void *argument;
    mp_state_thread_t *state;
    mp_thread_mutex_t *awaited;
    uint64_t wake_us;
    uint8_t *stack;
    size_t stack_bytes;
    bool started;
} thread_t;

static thread_t threads[MAX_THREADS];
static thread_t *current = threads;
static size_t thread_count;

// The next thread that can run. If there is none, the chip idles until one can.
static thread_t *choose(void) {
    for (;;) {
        uint64_t now = now_us(), earliest = NEVER;
        for (size_t step = 1; step <= thread_count; step++) {
            thread_t *thread = &threads[(current - threads + step) % thread_count];
            if (thread->awaited && thread->awaited->held) {
                continue;
            }
            if (thread->wake_us <= now) {
                return thread;
            }
            earliest = MIN(earliest, thread->wake_us);
        }
        if (earliest == NEVER) {
            bench_exit("deadlock");
        }
        idle_until(earliest);
    }
}

static void begin(void) {
    current->entry(current->argument);
    thread_sleep_until(NEVER);
}

static void resume(thread_t *thread) {
    current = thread;
    if (thread->started) {
        longjmp(thread->registers, 1);
    }
    thread->started = true;
    __asm__ volatile ("mv sp, %0; jr %1" : : "r" (thread->stack + thread->stack_bytes), "r" (begin));
}

static void yield(void) {
    bench_enter();
    if (!setjmp(current->registers)) {
        thread_t *next = choose();
        bench_leave();
        resume(next);
    }
}

void thread_sleep_until(uint64_t us) {
    current->wake_us = us;
    yield();
}

mp_uint_t mp_thread_create(void *(*entry)(void *), void *argument, size_t *stack_bytes) {
    if (thread_count == MAX_THREADS) {
        mp_raise_msg(&mp_type_OSError, MP_ERROR_TEXT("can't create thread"));
    }
    *stack_bytes = *stack_bytes ? *stack_bytes & ~15 : DEFAULT_STACK_BYTES;
    thread_t *thread = &threads[thread_count++];
    thread->entry = entry;
    thread->argument = argument;
    thread->stack_bytes = *stack_bytes + BENCH_STACK_BYTES;
    thread->stack = memset(memalign(16, thread->stack_bytes), UNUSED_STACK, thread->stack_bytes);
    return (mp_uint_t)thread;
}

void threads_run(void *(*first)(void *), size_t stack_bytes) {
    mp_thread_create(first, NULL, &stack_bytes);
    resume(threads);
}

void threads_scan_stacks(void) {
    for (thread_t *thread = threads; thread < threads + thread_count; thread++) {
        gc_collect_root(&thread->argument, 1);
        if (thread != current && thread->wake_us != NEVER) {
            gc_collect_root((void **)thread->registers, sizeof(jmp_buf) / (sizeof(void *)));
            gc_collect_root((void **)thread->stack, thread->stack_bytes / sizeof(void *));
        }
    }
}

size_t main_stack_used(void) {
    size_t unused = 0;
    while (threads[0].stack[unused] == UNUSED_STACK) {
        unused++;
    }
    return threads[0].stack_bytes - unused;
}

mp_state_thread_t *mp_thread_get_state(void) {
    return current->state;
}

void mp_thread_set_state(mp_state_thread_t *state) {
    current->state = state;
}

mp_uint_t mp_thread_get_id(void) {
    return (mp_uint_t)current;
}

void mp_thread_start(void) {
}

void mp_thread_finish(void) {
}

void mp_thread_mutex_init(mp_thread_mutex_t *mutex) {
    mutex->held = false;
}

int mp_thread_mutex_lock(mp_thread_mutex_t *mutex, int wait) {
    if (mutex->held) {
        if (!wait) {
            return false;
        }
        current->awaited = mutex;
        yield();
        current->awaited = NULL;
    }
    return mutex->held = true;
}

void mp_thread_mutex_unlock(mp_thread_mutex_t *mutex) {
    mutex->held = false;
    yield();
}
