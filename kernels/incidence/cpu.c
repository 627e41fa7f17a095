#include "kernels/runtime/cpu.h"
#include "kernels/incidence/incidence.h"

static void find_pixels(scan_view scan, int *pixels, int first) {
    int end = min_int(first + CPU_CHUNK, scan.count);
    VECTORIZE
    for (int i = first; i < end; i++)
        pixels[i] = direction_pixel(scan_point(&scan, i));
}

static __attribute__((noinline)) void find_normals(scan_view scan, direction_image image, int first,
                                                   bool takes_firsts) {
    for (int i = first; i < min_int(first + CPU_CHUNK, scan.count); i++)
        incidence_find_normal(&scan, &image, i, takes_firsts);
}

static void correct(incidence_job job, direction_image image, int first) {
    int end = min_int(first + CPU_CHUNK, job.scan.count);
    VECTORIZE
    for (int i = first; i < end; i++)
        incidence_store(&job, &image, i);
    for (int i = first; job.x && i < end; i++)
        incidence_move(&job, i);
}

void CPU_NAME(incidence)(device *dev, const incidence_job *job) {
    int count = job->scan.count;
    direction_image image = direction_image_reserve(dev, count);
    if (dev->fault)
        return;
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp for schedule(static)
        for (int first = 0; first < count; first += CPU_CHUNK)
            find_pixels(job->scan, image.pixel_of_point, first);
#pragma omp single
        {
            memset(image.first_points, NO_POINT & 0xFF, sizeof(int) * DIRECTION_PIXELS);
            for (int i = count - 1; i >= 0; i--)
                if (image.pixel_of_point[i] >= 0)
                    image.first_points[image.pixel_of_point[i]] = i;
        }
        for (int pass = 0; pass < 2; pass++) {
#pragma omp for schedule(dynamic)
            for (int first = 0; first < count; first += CPU_CHUNK)
                find_normals(job->scan, image, first, pass == 0);
        }
#pragma omp for schedule(static)
        for (int first = 0; first < count; first += CPU_CHUNK)
            correct(*job, image, first);
    }
}
