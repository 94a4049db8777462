/* A Pi 5's GPIO character devices, as <linux/gpio.h> defines them. Loaded with LD_PRELOAD.
 *
 * The header is /dev/gpiochip0, and gpiochip4 an internal controller. With $GPIO_EARLY_KERNEL
 * they are the other way round.
 * Each level that a header line is driven to, and each release, is a line of $GPIO_LOG.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { NONE, INTERNAL, HEADER, FIRST_LINE, MOST_FILES = 1024 };
static int roles[MOST_FILES];
static unsigned long long line_flags[64];

static int new_file(int role) {
    int file = memfd_create("gpio", MFD_CLOEXEC);
    roles[file] = role;
    return file;
}

static void note(int line, const char *state) {
    FILE *log = fopen(getenv("GPIO_LOG"), "a");
    fprintf(log, "%d %s\n", line, state);
    fclose(log);
}

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    int early = getenv("GPIO_EARLY_KERNEL") != NULL;
    if (!strcmp(path, "/dev/gpiochip0")) return new_file(early ? INTERNAL : HEADER);
    if (!strcmp(path, "/dev/gpiochip4")) return new_file(early ? HEADER : INTERNAL);
    return openat(AT_FDCWD, path, flags, mode);
}

/* gpiozero asks the device tree which Pi this is. */
int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    if (strcmp(path, "/proc/device-tree/system/linux,revision")) return open(path, flags, mode);
    int file = new_file(NONE);
    return pwrite(file, "\x00\xc0\x41\x70", 4, 0) == 4 ? file : -1;
}

int close(int file) {
    if (file >= 0 && file < MOST_FILES) roles[file] = NONE;
    return ((int (*)(int))dlsym(RTLD_NEXT, "close"))(file);
}

static int request_line(struct gpio_v2_line_request *request) {
    int line = request->offsets[0], level = 0;
    for (unsigned index = 0; index < request->config.num_attrs; index++) {
        struct gpio_v2_line_config_attribute *setting = &request->config.attrs[index];
        if (setting->attr.id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES)
            level = setting->attr.values & setting->mask & 1;
    }
    line_flags[line] = request->config.flags;
    note(line, line_flags[line] & GPIO_V2_LINE_FLAG_OUTPUT ? (level ? "high" : "low") : "input");
    request->fd = new_file(FIRST_LINE + line);
    return 0;
}

int ioctl(int file, unsigned long command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    int role = file >= 0 && file < MOST_FILES ? roles[file] : NONE;
    if (role == NONE)
        return ((int (*)(int, unsigned long, void *))dlsym(RTLD_NEXT, "ioctl"))(file, command, argument);
    if (command == GPIO_GET_CHIPINFO_IOCTL) {
        struct gpiochip_info *info = argument;
        strcpy(info->name, "gpiochip");
        strcpy(info->label, role == HEADER ? "pinctrl-rp1" : "gpio-brcmstb@107d508500");
        info->lines = role == HEADER ? 54 : 32;
        return 0;
    }
    if (command == GPIO_V2_GET_LINEINFO_IOCTL) {
        struct gpio_v2_line_info *info = argument;
        info->flags = line_flags[info->offset];
        return 0;
    }
    if (command == GPIO_V2_GET_LINE_IOCTL && role == HEADER) return request_line(argument);
    if (command == GPIO_V2_LINE_SET_VALUES_IOCTL && role >= FIRST_LINE) {
        note(role - FIRST_LINE, ((struct gpio_v2_line_values *)argument)->bits & 1 ? "high" : "low");
        return 0;
    }
    errno = EINVAL;
    return -1;
}
