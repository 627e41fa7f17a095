#include "kernels/runtime/cpu.h"
#include "kernels/centroids/centroids.h"

void CPU_NAME(centroids)(device *dev, const centroids_job *job) {
    const scan_view *scan = &job->objects.scan;
    int *firsts = DEVICE_SCRATCH(dev, 0, int, job->objects.max_objects);
    if (dev->fault)
        return;
    for (int object = 0, first = 0; object < job->objects.max_objects; object++) {
        firsts[object] = first;
        first += centroid_piece_count(job, object);
    }
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int i = 0; i < scan->count; i++)
        job->piece_of_point[i] = centroid_piece_of(job, firsts, i, scan_level_point(scan, i));
    memset(job->pieces, 0, sizeof *job->pieces * MOST_PIECES);
    for (int i = 0; i < scan->count; i++) {
        if (job->piece_of_point[i] == CLUSTER_NONE)
            continue;
        object_piece *piece = &job->pieces[job->piece_of_point[i]];
        piece->x += floor_int(scan_level_point(scan, i).x * CENTROID_STEPS);
        piece->y += floor_int(scan_level_point(scan, i).y * CENTROID_STEPS);
        piece->points++;
        piece->object = job->objects.object_of_point[i];
    }
}

void CPU_NAME(piece_filter)(device *dev, const piece_filter_job *job) {
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int i = 0; i < job->scan.count; i++)
        piece_filter_point(job, i);
}
