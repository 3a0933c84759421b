# The C library without Python:  make -C hlbl/_core/c install PREFIX=$HOME/hlbl
PREFIX ?= /usr/local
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
	cp include/*.h "$(PREFIX)/include"
	cp $(TABLE) "$(PREFIX)/tables"
	sed 's/@VERSION@/$(VERSION)/; s/@INCLUDE@/include/' hlbl.pc.in > "$(PREFIX)/lib/pkgconfig/hlbl.pc"

.PHONY: install
