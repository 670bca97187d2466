# Firmware for a Cortex-M4, built by arm-none-eabi-gcc with newlib. One file, chacha.c, goes through insitu.
#
#   cmake -S examples/firmware -B build && cmake --build build
#   qemu-system-arm -M mps2-an386 -nographic -semihosting -kernel build/firmware.elf

cmake_minimum_required(VERSION 3.19)
set(CMAKE_TOOLCHAIN_FILE ${CMAKE_CURRENT_SOURCE_DIR}/toolchain.cmake)
project(firmware C)

add_executable(firmware.elf start.c main.c chacha.c)
target_compile_options(firmware.elf PRIVATE -O2 -g -Wall -Wextra -Werror -ffunction-sections -fdata-sections)
target_link_options(firmware.elf PRIVATE
    -nostartfiles --specs=rdimon.specs -T ${CMAKE_CURRENT_SOURCE_DIR}/board.ld -Wl,--gc-sections -Wl,--fatal-warnings)

# These lines are all that insitu adds to the project.
option(WITH_INSITU "Compile the kernel with insitu" ON)
if(WITH_INSITU)
    find_program(INSITU insitu REQUIRED)
    set_target_properties(firmware.elf PROPERTIES C_COMPILER_LAUNCHER "${INSITU};cc;--files;chacha.c;--remarks")
endif()
