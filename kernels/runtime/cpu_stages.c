#include "kernels/runtime/cpu.h"

#define LIST_STAGE(name, timer) CPU_NAME(name),
const stage_table CPU_NAME(stages) = {DEVICE_STAGES(LIST_STAGE)};
