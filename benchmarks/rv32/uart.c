// A UART whose far end is the host's emulated board.
//
// The host answers each write with all that the board will send because of it, in bursts. A burst
// can be read once its last byte is in, as when the chip's driver interrupts on an idle line.

#include <string.h>

#include "py/mperrno.h"
#include "py/runtime.h"
#include "py/stream.h"

#include "bench.h"

#define WIRE_BYTES (1 << 20)
#define MAX_BURSTS (1 << 16)

typedef struct {
    mp_obj_base_t base;
    uint32_t timeout_us;
    uint32_t room;
} uart_t;

static uint8_t wire[WIRE_BYTES];
static struct {
    uint64_t arrival_us;
    size_t end;
} bursts[MAX_BURSTS];
static size_t burst_count, next_burst;
static size_t sent, arrived, taken;

static void exchange(const void *command, size_t size) {
    bench_enter();
    uint64_t now = now_us();
    host_tell("command", command, size);
    uint32_t header[3]; // the number of bursts; from and until when to measure, if at all
    host_read(header, sizeof header);
    if (header[2]) {
        bench_measure(now + header[1], now + header[2]);
    }
    while (header[0]--) {
        uint32_t burst[2]; // delay and size
        host_read(burst, sizeof burst);
        if (sent + burst[1] > WIRE_BYTES || burst_count == MAX_BURSTS) {
            bench_exit("wire_too_long");
        }
        host_read(wire + sent, burst[1]);
        bursts[burst_count].arrival_us = now + burst[0];
        bursts[burst_count++].end = sent += burst[1];
    }
    bench_leave();
}

static size_t waiting(uart_t *uart) {
    for (uint64_t now = now_us(); next_burst < burst_count && bursts[next_burst].arrival_us <= now;) {
        arrived = bursts[next_burst++].end;
    }
    if (arrived - taken > uart->room) {
        bench_exit("overflow");
    }
    return arrived - taken;
}

// As ESP-IDF's driver does, it waits for all `size` bytes, unless the line is quiet for the timeout.
static mp_uint_t uart_read(mp_obj_t self, void *buffer, mp_uint_t size, int *error) {
    uart_t *uart = self;
    MP_THREAD_GIL_EXIT();
    if (waiting(uart) < size) {
        uint64_t until = now_us();
        size_t burst = next_burst, end = arrived;
        while (end - taken < size && burst < burst_count
               && bursts[burst].arrival_us <= until + uart->timeout_us) {
            until = bursts[burst].arrival_us;
            end = bursts[burst++].end;
        }
        thread_sleep_until(until + (end - taken < size ? uart->timeout_us : 0));
    }
    size_t count = waiting(uart);
    count = MIN(count, size);
    memcpy(buffer, wire + taken, count);
    taken += count;
    MP_THREAD_GIL_ENTER();
    *error = count ? 0 : MP_EAGAIN;
    return count ? count : MP_STREAM_ERROR;
}

static mp_uint_t uart_write(mp_obj_t self, const void *data, mp_uint_t size, int *error) {
    exchange(data, size);
    return size;
}

static mp_obj_t uart_any(mp_obj_t self) {
    return MP_OBJ_NEW_SMALL_INT(waiting(self));
}
static MP_DEFINE_CONST_FUN_OBJ_1(uart_any_obj, uart_any);

static mp_obj_t uart_make(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *args) {
    uart_t *uart = mp_obj_malloc(uart_t, type);
    uart->timeout_us = 0;
    uart->room = 256;
    for (const mp_obj_t *pair = args + count; keywords--; pair += 2) {
        if (pair[0] == MP_OBJ_NEW_QSTR(MP_QSTR_timeout)) {
            uart->timeout_us = 1000 * mp_obj_get_int(pair[1]);
        } else if (pair[0] == MP_OBJ_NEW_QSTR(MP_QSTR_rxbuf)) {
            uart->room = mp_obj_get_int(pair[1]);
        }
    }
    exchange(NULL, 0); // some boards stream unasked
    return uart;
}

static const mp_rom_map_elem_t uart_table[] = {
    {MP_ROM_QSTR(MP_QSTR_any), MP_ROM_PTR(&uart_any_obj)},
    {MP_ROM_QSTR(MP_QSTR_readinto), MP_ROM_PTR(&mp_stream_readinto_obj)},
    {MP_ROM_QSTR(MP_QSTR_write), MP_ROM_PTR(&mp_stream_write_obj)},
};
static MP_DEFINE_CONST_DICT(uart_dict, uart_table);
static const mp_stream_p_t uart_stream = {.read = uart_read, .write = uart_write};
MP_DEFINE_CONST_OBJ_TYPE(uart_type, MP_QSTR_UART, 0,
    make_new, uart_make, protocol, &uart_stream, locals_dict, &uart_dict);
