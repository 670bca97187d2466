# Builds the example with the plugin. Configure with -DCMAKE_C_COMPILER=clang-22 and `insitu` on PATH.

cmake_minimum_required(VERSION 3.19)
project(mix C)

find_program(INSITU insitu REQUIRED)
execute_process(COMMAND ${INSITU} flags OUTPUT_VARIABLE INSITU_FLAGS
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

add_executable(mix mix.c main.c)
target_compile_options(mix PRIVATE -O2 "SHELL:${INSITU_FLAGS}")
