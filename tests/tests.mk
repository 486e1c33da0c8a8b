# The test programs. Included by the Makefile; scripts/test and scripts/fuzz run them.

SUPPORT := $(filter-out %/faults.c,$(wildcard tests/support/*.c))
UNIT_TESTS := $(patsubst tests/unit/%.c,$(BUILD)/tests/%,$(wildcard tests/unit/*.c))
FUZZERS := $(patsubst tests/fuzz/%.c,$(BUILD)/tests/%,$(wildcard tests/fuzz/fuzz_*.c))
WRAPPED := pwrite64 ftruncate64 fsync fdatasync syncfs mkdirat unlinkat renameat linkat openat64 \
    renameat2 symlinkat close clock_gettime

.PHONY: test-programs fuzzers
.SECONDARY:
test-programs: all $(UNIT_TESTS) $(BUILD)/tests/hufffs-faulty $(BUILD)/tests/hcz-faulty
fuzzers: $(FUZZERS) $(BUILD)/tests/make_seeds

$(BUILD)/obj/tests/%.o: OWN_FLAGS += -Wno-conversion -Wno-unused-parameter

$(BUILD)/tests/test_%: $(call objects,tests/unit/test_%.c $(SUPPORT)) $(LIBRARY)
	@mkdir -p $(@D)
	$(LINK) -lcmocka

$(BUILD)/tests/hufffs-faulty: $(call objects,$(HUFFFS) tests/support/faults.c) $(LIBRARY)
	@mkdir -p $(@D)
	$(LINK) $(FUSE_LIBS) $(WRAPPED:%=-Wl,--wrap=%)

$(BUILD)/tests/hcz-faulty: $(call objects,$(HCZ) tests/support/faults.c) $(LIBRARY)
	@mkdir -p $(@D)
	$(LINK) -lm $(WRAPPED:%=-Wl,--wrap=%)

$(BUILD)/tests/fuzz_%: $(call objects,tests/fuzz/fuzz_%.c $(SUPPORT)) $(LIBRARY)
	@mkdir -p $(@D)
	$(LINK) -fsanitize=fuzzer

$(BUILD)/tests/make_seeds: $(call objects,tests/fuzz/make_seeds.c $(SUPPORT)) $(LIBRARY)
	@mkdir -p $(@D)
	$(LINK)

$(BUILD)/tests/codec_bench: $(call objects,scripts/benchmark/codec_bench.c tests/support/random.c) $(LIBRARY)
	@mkdir -p $(@D)
	$(LINK) -lzstd
