# The C library without Python:  make -C hlbl/_core/c install PREFIX=$HOME/hlbl
# The prefix for CUDA codes:     make -C hlbl/_core/c install-cuda PREFIX=$HOME/hlbl-cuda ARCH=sm_90
# MAX_REGISTERS=128 keeps libKQED_cuda.a linkable by callers that are built with -maxrregcount=128.
PREFIX ?= /usr/local
NVCC ?= nvcc
ARCH ?= sm_90
MAX_REGISTERS ?=
CFLAGS ?= -O3
ROOT = ../../..
BUILD ?= $(ROOT)/build/c
VERSION = $(shell sed -n 's/__version__ = "\(.*\)"/\1/p' ../../_support/version.py)
OBJECTS = $(patsubst %.c,$(BUILD)/%.o,$(wildcard *.c))

COMPILE = $(CC) -std=c11 -ffp-contract=fast -fno-math-errno -fPIC -fvisibility=hidden $(CFLAGS) -c
TABLE = $(ROOT)/tables/kernel.h5

$(BUILD)/libhlbl.so: $(OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,libhlbl.so -o $@ $^ -lm -ldl

$(BUILD)/%.o: %.c $(wildcard *.h */*.h */*.inc)
	@mkdir -p $(BUILD)
	$(COMPILE) -o $@ $<

$(BUILD)/libKQED.a: $(filter-out %/locate.o,$(OBJECTS)) locate.c $(TABLE)
	$(COMPILE) -DHLBL_BUILT_IN_TABLE='"$(TABLE)"' -o $(BUILD)/built_in.o locate.c
	rm -f $@ && $(AR) rcs $@ $(filter %.o,$^) $(BUILD)/built_in.o

install: $(BUILD)/libhlbl.so $(BUILD)/libKQED.a
	mkdir -p "$(PREFIX)/lib/pkgconfig" "$(PREFIX)/include" "$(PREFIX)/tables"
	cp $^ "$(PREFIX)/lib"
	cp include/*.h device/hlbl_device*.h "$(PREFIX)/include"
	cp $(TABLE) "$(PREFIX)/tables"
	sed 's/@VERSION@/$(VERSION)/; s/@INCLUDE@/include/' hlbl.pc.in > "$(PREFIX)/lib/pkgconfig/hlbl.pc"

CUDA = $(NVCC) -arch=$(ARCH) -O2 -Xcompiler -fPIC -Iinclude

install-cuda: $(BUILD)/libKQED.a
	$(CUDA) $(if $(MAX_REGISTERS),-maxrregcount=$(MAX_REGISTERS)) -dc device/kqed_cuda.cu -o $(BUILD)/kqed_cuda.o
	$(CUDA) -x cu -c device/check.cpp -o $(BUILD)/check.o
	$(CUDA) $(BUILD)/check.o $< -o $(BUILD)/hlbl-device-check
	cp $< $(BUILD)/libKQED_cuda.a
	$(AR) d $(BUILD)/libKQED_cuda.a kqed.o kqed_abi1.o
	$(AR) rs $(BUILD)/libKQED_cuda.a $(BUILD)/kqed_cuda.o
	mkdir -p "$(PREFIX)/bin" "$(PREFIX)/lib" "$(PREFIX)/include"
	cp $(BUILD)/hlbl-device-check "$(PREFIX)/bin"
	cp $(BUILD)/libKQED_cuda.a "$(PREFIX)/lib"
	cp include/hlbl.h device/hlbl_device*.h "$(PREFIX)/include"
	cp device/KQED_cuda.h "$(PREFIX)/include/KQED.h"

.PHONY: install install-cuda
