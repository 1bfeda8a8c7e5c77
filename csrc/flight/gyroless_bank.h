/* What the parts of the gyroless estimator share. Callers need only flight/gyroless.h. */
#ifndef FSW_GYROLESS_BANK_H
#define FSW_GYROLESS_BANK_H
#include "flight/gyroless.h"

/* gyroless.c */
int32_t fsw_gyroless_usable(const fsw_gyroless *g); /* whether the settings are finite and in range */

/* gyroless_queue.c */
void fsw_gyroless_search(fsw_gyroless *g); /* drops every filter */
const fsw_gyroless_event *fsw_gyroless_event_at(const fsw_gyroless *g, int64_t index);
fh_status fsw_gyroless_push(fsw_gyroless *g, const fsw_gyroless_event *event);
/* Moves the bank's cursor past every event up to `t_ns`, with no filtering. */
void fsw_gyroless_skip(fsw_gyroless *g, int64_t t_ns);
/* The next step toward `until_ns`, which moves the cursor. It ends early at a sample, which is
 * returned, or else null. With `fixes_only`, field and Sun samples are passed over. */
const fsw_gyroless_event *fsw_gyroless_plan(const fsw_gyroless *g, fsw_gyroless_cursor *cursor,
                                            int64_t until_ns, int32_t fixes_only,
                                            fsw_gyroless_step *step);

/* gyroless_start.c */
/* Once enough samples are queued, finds the seeds and returns 1. */
int32_t fsw_gyroless_collect(fsw_gyroless *g, int64_t until_ns);
void fsw_gyroless_sow(fsw_gyroless *g); /* starts the next filter */
/* Makes one filter the whole bank. */
void fsw_gyroless_adopt(fsw_gyroless *g, int64_t t_ns, const fh_fix *fix, fh_vec rate_rad_s,
                        double rate_sigma_rad_s);

#endif
