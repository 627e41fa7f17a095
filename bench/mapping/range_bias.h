/* Simulated drives whose ranges have a bias, for the depth correction paper's experiments. */
#ifndef BENCH_MAPPING_RANGE_BIAS_H
#define BENCH_MAPPING_RANGE_BIAS_H

#include "bench/harness/bench.h"

#define BIASED_START 6.0 /* seconds; the drive is then in its scene */
#define BIASED_PERIOD 0.25
#define RANGE_NOISE 0.02
#define FOOTPRINT_BIAS 0.003

/* Its sweeps have the bias, and noise. */
typedef struct {
    plb_city *city;
    plb_sweep_options sweep;
} biased_drive;

/* `bias` may be NULL, and must outlive the drive. */
bool biased_drive_open(bench *run, plb_scene scene, const plb_depth_correction *bias, double footprint_bias,
                       double seconds, biased_drive *drive);

/* The frames that are learnt from. */
int learning_frames(const bench *run);

/* Learns from the first frames, with poses up to 3 cm and 0.1 degrees off. */
bool biased_drive_learn(bench *run, const biased_drive *drive, plb_model_choice models,
                        plb_consistency_loss loss, plb_depth_correction *learnt);

/* A model that is not determined changes nothing. */
bool solve_correction(plb_calibrator *calibrator, plb_depth_correction *learnt);

#endif
