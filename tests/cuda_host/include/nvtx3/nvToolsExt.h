/* NVTX ranges. The harness checks that they nest, and books its counts to the innermost. */
#ifndef CUDA_HOST_NVTX_H
#define CUDA_HOST_NVTX_H

#ifdef __cplusplus
extern "C" {
#endif

int nvtxRangePushA(const char *name);
int nvtxRangePop(void);

#ifdef __cplusplus
}
#endif

#endif
