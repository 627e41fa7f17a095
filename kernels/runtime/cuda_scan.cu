/* CUB's prefix sum, instantiated once. Its DeviceSelect spills registers on some cards, so stages pack
 * their results with this too. */
#include <cub/device/device_scan.cuh>

#include "kernels/runtime/cuda_device.cuh"

void cuda_exclusive_sum(device *dev, const int *values, int *sums, int count) {
    size_t bytes = 0;
    cudaStream_t stream = cuda_of(dev)->stream;
    if (!CUDA_DO(dev, cub::DeviceScan::ExclusiveSum(NULL, bytes, values, sums, count, stream)))
        return;
    void *work = DEVICE_SCRATCH(dev, SCRATCH_SLOTS - 1, unsigned char, bytes);
    (void)CUDA_DO(dev, cub::DeviceScan::ExclusiveSum(work, bytes, values, sums, count, stream));
}
