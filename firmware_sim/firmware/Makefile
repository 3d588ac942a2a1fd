# Builds the reference firmware: make PORT=ports/my_board.c CPU=cortex-m4
PORT = ports/microbit.c
CPU = cortex-m0
CROSS = arm-none-eabi-
CFLAGS = -std=c99 -Os -g -Wall -Wextra

firmware.bin: firmware.elf
	$(CROSS)objcopy -O binary $< $@

# Always rebuilt, since PORT or CPU may have changed.
.PHONY: firmware.elf
firmware.elf:
	$(CROSS)gcc -mthumb -mcpu=$(CPU) $(CFLAGS) -ffreestanding -ffunction-sections -nostdlib -I. -Ihums \
	    -T cortex-m.ld -Wl,-e,reset -Wl,--gc-sections $(wildcard *.c hums/*.c) $(PORT) -lgcc -o $@
