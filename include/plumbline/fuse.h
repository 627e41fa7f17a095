/* Cooperative fusion: aligns the scans of two sensors whose relative pose is known to a stated uncertainty.
 */
#ifndef PLUMBLINE_FUSE_H
#define PLUMBLINE_FUSE_H

#include "scan.h"

/* A result this many standard deviations from the guess is refused. Of right ones, 1 in 10,000 is. */
#define PLB_FUSE_MOST_SIGMAS 5.3

typedef struct plb_fuser plb_fuser;

typedef struct {
    size_t size;
    /* The guess's standard deviations: the source's x, y and z in metres, up to 25, and its turns about the
     * target's axes in degrees, up to 60. Default 1 and 2. */
    double sigmas[6];
    plb_method
        method; /* the paper's runs ICP from the guess alone; the default first searches the uncertainty */
    int clips;  /* 1, the default, leaves out what the other sensor cannot have seen */
    /* Standard deviations that clipping allows for, up to 10. 0 gives 4, or 2.5 with the paper's method. */
    double clip_sigmas;
} plb_fuser_options;

PLB_API void plb_fuser_options_init(plb_fuser_options *options, size_t size);

/* `options` may be NULL. */
PLB_API plb_status plb_fuser_create(plb_context *context, const plb_fuser_options *options,
                                    plb_fuser **fuser);
PLB_API void plb_fuser_destroy(plb_fuser *fuser);

/* The guess and the answer are T_target_source. The target's z must be up, to some ten degrees. Any status
 * but ok is a refusal: degenerate or ambiguous if the overlap cannot fix the pose, and lost if nothing fits
 * or what fits lies outside the uncertainty. `sigmas`, which may be NULL, gets its distance from the guess.
 */
PLB_API plb_status plb_fuser_align(plb_fuser *fuser, plb_scan *target, plb_scan *source,
                                   const plb_pose *guess, plb_pose_answer *answer, double *sigmas);

/* Replaces `fused` by the returns of both clouds in the target's frame, with a field `sensor`: 0 for the
 * target's and 1 for the source's. Of their other fields, those that both have are kept, but for times. */
PLB_API plb_status plb_cloud_fuse(const plb_cloud *target, const plb_cloud *source,
                                  const plb_pose *T_target_source, plb_cloud *fused);

#endif
