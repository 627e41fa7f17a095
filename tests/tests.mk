# The test program, and the checks of the code itself.

TEST_PACKAGES := check libcjson
TEST_OBJECTS := $(call objects,$(wildcard $(addprefix tests/,$(addsuffix /*.c,support kernels host cli))))
$(TEST_OBJECTS): INCLUDES += $(call system_includes,$(TEST_PACKAGES))

$(BUILD)/plumbline-tests: $(TEST_OBJECTS) $(LIBRARY_OBJECTS)
	$(LINK) $^ $(LIBS) $(shell $(PKG_CONFIG) --libs $(TEST_PACKAGES) 2>/dev/null) -o $@

$(BUILD)/example-%: $(BUILD)/obj/examples/%.o $(BUILD)/libplumbline.so
	$(LINK) $< -L$(BUILD) -lplumbline -Wl,-rpath,'$$ORIGIN' -o $@
.SECONDARY: $(call objects,$(wildcard examples/*.c))

.PHONY: test test-programs lint format
test-programs: all $(BUILD)/plumbline-tests $(BUILD)/example-localize
test: test-programs
	$(BUILD)/plumbline-tests $(ONLY)

CODE_FOLDERS := include kernels host tests examples bench
C_FILES = $(shell find $(CODE_FOLDERS) -name '*.c')
FORMATTED_FILES = $(shell find $(CODE_FOLDERS) -name '*.[ch]' -o -name '*.cu' -o -name '*.cuh')
CLANG_FORMAT ?= clang-format
CLANG_TIDY ?= clang-tidy

format:
	$(CLANG_FORMAT) -i $(FORMATTED_FILES)

lint: $(patsubst %,$(BUILD)/tidy/%.ok,$(C_FILES))
	$(CLANG_FORMAT) --dry-run --Werror $(FORMATTED_FILES)

# The analyzer's default budget of paths would take most of CI's time.
TIDY_FLAGS = $(INCLUDES) $(call system_includes,$(TEST_PACKAGES)) -fno-caret-diagnostics \
	-Xclang -analyzer-config -Xclang max-nodes=12000

$(BUILD)/tidy/%.c.ok: %.c .clang-tidy $(filter %.h,$(FORMATTED_FILES))
	@$(CLANG_TIDY) --quiet $< -- -std=c11 $(TIDY_FLAGS) $(WARNINGS) -fopenmp $(if $(filter avx2,$(VECTOR_SETS)),-mavx2)
	@mkdir -p $(@D) && touch $@
