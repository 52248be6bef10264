/* Preloaded, this stands for the kernel's GPIO character devices. /dev/gpiochipN becomes that file in $GPIO_CHIPS,
   which holds the chip's label, and each level that is driven is printed. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static struct { char label[GPIO_MAX_NAME_SIZE]; unsigned pin; } lines[1024];

int open(const char *path, int flags, ...) {
    char moved[4096];
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    if (!strncmp(path, "/dev/gpiochip", 13)) {
        snprintf(moved, sizeof moved, "%s/%s", getenv("GPIO_CHIPS"), path + 5);
        path = moved;
    }
    return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

int open64(const char *, int, ...) __attribute__((alias("open")));

int ioctl(int fd, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    request = (unsigned)request;
    if (_IOC_TYPE(request) != 0xB4) return syscall(SYS_ioctl, fd, request, argument);
    if (request == GPIO_GET_CHIPINFO_IOCTL) {
        struct gpiochip_info *info = memset(argument, 0, sizeof *info);
        info->lines = 54;
        return pread(fd, info->label, sizeof info->label - 1, 0) < 0 ? -1 : 0;
    }
    if (request == GPIO_V2_GET_LINE_IOCTL) {
        struct gpio_v2_line_request *line = argument;
        line->fd = dup(fd);
        memset(&lines[line->fd], 0, sizeof lines[0]);
        lines[line->fd].pin = line->offsets[0];
        return pread(fd, lines[line->fd].label, GPIO_MAX_NAME_SIZE - 1, 0) < 0 ? -1 : 0;
    }
    if (request == GPIO_V2_GET_LINEINFO_IOCTL) ((struct gpio_v2_line_info *)argument)->flags = GPIO_V2_LINE_FLAG_OUTPUT;
    if (request == GPIO_V2_LINE_SET_VALUES_IOCTL)
        dprintf(1, "%s %u %d\n", lines[fd].label, lines[fd].pin, (int)(((struct gpio_v2_line_values *)argument)->bits & 1));
    return 0;
}
