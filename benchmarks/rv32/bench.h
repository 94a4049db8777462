// What the stand-in hardware shares. Time is virtual: an instruction takes one cycle, and a wait
// moves the clock on and costs nothing. Nor does talking to the host.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FLASH_BYTES (1 << 20)
#define NEVER UINT64_MAX

// The host's first message.
typedef struct {
    uint32_t heap_bytes;
    uint32_t sampling; // whether to send samples of the program counter, which cost instructions
    uint32_t reset_cause;
    uint32_t rtc_bytes;
    uint8_t rtc[64];
    uint8_t flash[FLASH_BYTES];
} board_t;

extern board_t board;
extern uint32_t cpu_mhz;

void bench_start(void);
void bench_measure(uint64_t from_us, uint64_t until_us);
void bench_exit(const char *why) __attribute__((noreturn));

// Instructions between these two calls are the bench's, and are not counted.
void bench_enter(void);
void bench_leave(void);

// Send the host a line: a word, the time, and some bytes in hexadecimal.
void host_tell(const char *word, const void *data, size_t size);
void host_read(void *data, size_t size);

uint64_t now_us(void);
void set_cpu_mhz(uint32_t mhz);
void idle_until(uint64_t us);

void threads_run(void *(*first)(void *), size_t stack_bytes);
void thread_sleep_until(uint64_t us);
void threads_scan_stacks(void);
size_t main_stack_used(void);
