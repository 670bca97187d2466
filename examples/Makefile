# Builds the example with the plugin. `insitu` must be on PATH.

CC = clang-22
INSITU_FLAGS := $(shell insitu flags)
ifeq ($(INSITU_FLAGS),)
$(error `insitu flags` failed)
endif
override CFLAGS += -O2 $(INSITU_FLAGS)

VPATH = $(dir $(lastword $(MAKEFILE_LIST)))

mix: mix.o main.o
