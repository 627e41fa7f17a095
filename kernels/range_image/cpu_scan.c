#include "kernels/range_image/range_image.h"
#include "kernels/runtime/cpu.h"

void CPU_NAME(ray_census)(device *dev, const ray_census_job *job) {
    (void)dev;
    const scan_view scan = job->scan;
    memset(job->census, 0, sizeof *job->census);
    int total = scan.count / CENSUS_STRIDE;
    for (int first = 0; first < total; first += CPU_CHUNK) {
        int count = min_int(CPU_CHUNK, total - first);
        int elevations[CPU_CHUNK];
        int azimuths[CPU_CHUNK];
        VECTORIZE
        for (int n = 0; n < count; n++)
            census_bins(&scan, first + n, &elevations[n], &azimuths[n]);
        for (int n = 0; n < count; n++)
            if (elevations[n] >= 0) {
                job->census->elevations[elevations[n]]++;
                job->census->azimuths[azimuths[n]]++;
            }
    }
}

static void locate_points(scan_image_job job, int first, float *ranges) {
    int count = min_int(CPU_CHUNK, job.scan.count - first);
    int bins[CPU_CHUNK];
    int columns[CPU_CHUNK];
    VECTORIZE
    for (int n = 0; n < count; n++) {
        vec3 p = scan_point(&job.scan, first + n);
        ranges[first + n] = vec3_length(p);
        bins[n] = elevation_bin(ray_elevation(p));
        columns[n] = (int)lattice_column(&job.lattice, p);
    }
    for (int n = 0; n < count; n++)
        job.pixel_of_point[first + n] =
            scan_image_pixel(&job, first + n, bins[n], columns[n], ranges[first + n]);
}

void CPU_NAME(scan_image)(device *dev, const scan_image_job *job) {
    float *ranges = DEVICE_SCRATCH(dev, 6, float, job->scan.count);
    if (dev->fault)
        return;
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int first = 0; first < job->scan.count; first += CPU_CHUNK)
        locate_points(*job, first, ranges);
    uint64_t *pixels = job->pixels;
    const int *pixel_of_point = job->pixel_of_point;
    memset(pixels, 0xFF, sizeof *pixels * (size_t)grid_pixels(job->lattice.grid));
    for (int i = 0, count = job->scan.count; i < count; i++) {
        int pixel = pixel_of_point[i];
        if (pixel >= 0) {
            uint64_t ours = scan_pixel_make(ranges[i], i);
            pixels[pixel] = ours < pixels[pixel] ? ours : pixels[pixel];
        }
    }
}
