# Builds build/mkbook, build/hufffs and build/hcz. scripts/test builds and runs the tests.

CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config
PREFIX ?= /usr/local
BUILD ?= build

WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
FUSE_CFLAGS = $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags fuse3))
FUSE_LIBS = $(shell $(PKG_CONFIG) --libs fuse3)
OWN_FLAGS = -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I. -pthread $(WARNINGS)
LINK = $(CC) -pthread $(CFLAGS) $(LDFLAGS) -o $@ $^

CORE := $(wildcard core/*/*.c)
TOOLS := $(filter-out %/main.c,$(wildcard mkbook/*.c))
HUFFFS := $(wildcard fs/*.c fs/*/*.c)
HCZ := $(wildcard mkbook/hcz/*.c)
COMMANDS := mkbook hufffs hcz

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
LIBRARY := $(BUILD)/obj/libhufffs.a

.PHONY: all clean install uninstall deb flags
all: $(addprefix $(BUILD)/,$(COMMANDS))

$(BUILD)/obj/fs/%.o: OWN_FLAGS += $(FUSE_CFLAGS)
$(BUILD)/obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(OWN_FLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(LIBRARY): $(call objects,$(CORE) $(TOOLS))
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/mkbook: $(call objects,mkbook/main.c) $(LIBRARY)
	$(LINK)

$(BUILD)/hcz: $(call objects,$(HCZ)) $(LIBRARY)
	$(LINK) -lm

$(BUILD)/hufffs: $(call objects,$(HUFFFS)) $(LIBRARY)
	$(LINK) $(FUSE_LIBS)

BIN_DIR := $(DESTDIR)$(PREFIX)/bin
MAN_DIR := $(DESTDIR)$(PREFIX)/share/man/man1
COMPLETION_DIR := $(DESTDIR)$(PREFIX)/share/bash-completion/completions

install: all
	for command in $(COMMANDS); do \
	    install -D -m 755 $(BUILD)/$$command "$(BIN_DIR)/$$command" && \
	    install -D -m 644 docs/man/$$command.1 "$(MAN_DIR)/$$command.1" && \
	    install -D -m 644 scripts/completion.bash "$(COMPLETION_DIR)/$$command" || exit; \
	done

uninstall:
	for command in $(COMMANDS); do \
	    rm -f "$(BIN_DIR)/$$command" "$(MAN_DIR)/$$command.1" "$(COMPLETION_DIR)/$$command"; \
	done

deb: all
	$(MAKE) install DESTDIR=$(BUILD)/deb/root PREFIX=/usr
	scripts/make-deb $(BUILD)

clean:
	rm -rf $(BUILD)

flags:
	@echo $(OWN_FLAGS) $(FUSE_CFLAGS)

-include tests/tests.mk
-include $(wildcard $(BUILD)/obj/*/*.d $(BUILD)/obj/*/*/*.d)
