// An Arduino Uno under simavr, no faster than real time. Usage: simulated_arduino SKETCH.elf
// Standard input goes to its serial port. Each change of pins 8 to 13 prints "pin MILLISECONDS NUMBER LEVEL".

#include <fcntl.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CYCLES_PER_MS = 16000, CYCLES_PER_BYTE = 2000 };

static avr_t *avr;

static void report(avr_irq_t *irq, uint32_t level, void *first_pin) {
  printf("pin %llu %u %u\n", (unsigned long long)avr->cycle / CYCLES_PER_MS, (unsigned)(uintptr_t)first_pin + irq->irq, level & 1);
  fflush(stdout);
}

static double now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

int main(int count, char **arguments) {
  static elf_firmware_t firmware;
  if (count != 2 || elf_read_firmware(arguments[1], &firmware)) return 2;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = CYCLES_PER_MS * 1000;
  avr_load_firmware(avr, &firmware);

  uint32_t no_flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  avr_irq_t *serial = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
  for (int bit = 0; bit < 6; bit++)
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), bit), report, (void *)8);
  for (int bit = 6; bit < 8; bit++)
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), bit), report, NULL);

  fcntl(0, F_SETFL, O_NONBLOCK);
  for (;;) {
    double began_ms = now_ms();
    for (int slot = 0; slot < 10 * CYCLES_PER_MS / CYCLES_PER_BYTE; slot++) {
      for (avr_cycle_count_t end = avr->cycle + CYCLES_PER_BYTE; avr->cycle < end;)
        if (avr_run(avr) >= cpu_Done) return 1;
      unsigned char byte;
      if (read(0, &byte, 1) == 1) avr_raise_irq(serial, byte);
    }
    double spare_ms = 10 - (now_ms() - began_ms);
    if (spare_ms > 0) usleep(spare_ms * 1000);
  }
}
