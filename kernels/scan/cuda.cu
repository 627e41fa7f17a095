/* Scans arrive on their own stream through a pinned double buffer, beside the work on the last one. */
#include "kernels/runtime/cuda_block.cuh"
#include "kernels/scan/scan.h"

__global__ void import_packed_kernel(SHARED_BY_GRID import_job job) {
    int i = element_index();
    if (i >= job.count)
        return;
    float4 record = ((const float4 *)job.records)[i];
    import_store(&job, i, vec3_make(record.x, record.y, record.z));
}

__global__ void import_strided_kernel(SHARED_BY_GRID import_job job) {
    if (element_index() < job.count)
        import_point(&job, element_index());
}

static const unsigned char *send_records(device *dev, import_slot *slot, const import_job *job) {
    size_t bytes = (size_t)job->count * job->stride;
    cudaError_t state = cudaEventQuery(slot->done); /* two scans ago, so nearly always over */
    cuda_check(dev, state == cudaErrorNotReady ? cudaEventSynchronize(slot->done) : state,
               "waiting for an upload");
    unsigned char *records = DEVICE_ARRAY(dev, &slot->records, unsigned char, bytes);
    if (bytes && cuda_reserve_pinned(dev, &slot->pinned, bytes))
        (void)CUDA_DO(dev, cudaMemcpyAsync(records, memcpy(slot->pinned.data, job->records, bytes), bytes,
                                           cudaMemcpyHostToDevice, cuda_of(dev)->transfer));
    return records;
}

static void check_is_device_memory(device *dev, const void *records) {
    cudaPointerAttributes about;
    if (CUDA_DO(dev, cudaPointerGetAttributes(&about, records)) && !about.devicePointer)
        device_fail(dev, FAULT_ARGUMENT, "points",
                    "the view says device memory, but the GPU cannot read its pointer");
}

void cuda_import(device *dev, const import_job *job) {
    cuda_device *cuda = cuda_of(dev);
    import_slot *slot = &cuda->imports[++dev->last_import % 2];
    import_job sent = *job;
    if (!job->records_on_device)
        sent.records = send_records(dev, slot, job);
    else if (job->count)
        check_is_device_memory(dev, job->records);
    /* Work that is queued already may be writing the records, or reading the scan's old points. */
    (void)CUDA_DO(dev, cudaEventRecord(cuda->compute_mark, cuda->compute));
    (void)CUDA_DO(dev, cudaStreamWaitEvent(cuda->transfer, cuda->compute_mark, 0));
    if (import_is_packed(&sent))
        LAUNCH_EACH(dev, import_packed_kernel, sent.count, sent);
    else
        LAUNCH_EACH(dev, import_strided_kernel, sent.count, sent);
    cuda_check(dev, cudaEventRecord(slot->done, cuda->transfer), "marking an upload");
}
