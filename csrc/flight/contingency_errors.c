#include "flight/contingency_errors.h"

#include "common/vec.h"

void fsw_errors_start(fsw_errors *errors, int32_t count, fh_mat attitude_rad2, const double *sigma) {
    *errors = (fsw_errors){.count = count};
    errors->covariance[FSW_ERROR_ATTITUDE][FSW_ERROR_ATTITUDE] = attitude_rad2;
    for (int i = FSW_ERROR_GYRO_BIAS; i < count; i++)
        errors->covariance[i][i] = m_diagonal(fh_square(sigma[i]));
}

/* The first `rows` errors each lose `change` times all of them: P <- (I - C) P (I - C)'. */
static void transform(fsw_errors *errors, fh_mat change[][FSW_ERRORS], int rows) {
    fh_mat (*p)[FSW_ERRORS] = errors->covariance;
    fh_mat left[2][FSW_ERRORS];
    int count = errors->count;
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < count; j++) {
            left[i][j] = p[i][j];
            for (int k = 0; k < count; k++) left[i][j] = m_sub(left[i][j], m_mul(change[i][k], p[k][j]));
        }
    for (int i = 0; i < rows; i++)
        for (int j = i; j < count; j++) {
            fh_mat both = left[i][j];
            for (int k = 0; j < rows && k < count; k++) both = m_sub(both, m_mul_t(left[i][k], change[j][k]));
            p[i][j] = i == j ? m_symmetric(both) : both;
            p[j][i] = m_transpose(p[i][j]);
        }
}

static void add_noise(fsw_errors *errors, fsw_error block, double variance) {
    errors->covariance[block][block] = m_add(errors->covariance[block][block], m_diagonal(variance));
}

void fsw_errors_propagate(fsw_errors *errors, const fsw_error_step *step) {
    fh_mat drift[1][FSW_ERRORS] = {{[FSW_ERROR_GYRO_BIAS] = m_scale(step->to_inertial, step->span_s),
                                    [FSW_ERROR_GYRO_SCALE] = m_scale(step->to_inertial, step->turn_rad)}};
    transform(errors, drift, 1);
    add_noise(errors, FSW_ERROR_ATTITUDE, step->attitude_noise_rad2);
    add_noise(errors, FSW_ERROR_GYRO_BIAS, step->bias_noise_rad2_s2);
    if (errors->count <= FSW_ERROR_FIELD_MODEL) return;

    fh_mat (*p)[FSW_ERRORS] = errors->covariance;
    for (int j = 0; j < errors->count; j++) {
        p[FSW_ERROR_FIELD_MODEL][j] = m_scale(p[FSW_ERROR_FIELD_MODEL][j], step->model_kept);
        p[j][FSW_ERROR_FIELD_MODEL] = m_scale(p[j][FSW_ERROR_FIELD_MODEL], step->model_kept);
    }
    add_noise(errors, FSW_ERROR_FIELD_MODEL,
              fh_square(step->model_sigma_t) * (1 - fh_square(step->model_kept)));
}

void fsw_errors_correct(fsw_errors *errors, const fsw_error_update *updates, int32_t vectors) {
    fh_mat change[2][FSW_ERRORS] = {0}, noise[2][2] = {0};
    for (const fsw_error_update *one = updates; one < updates + vectors; one++)
        for (int i = 0; i < 2; i++) {
            for (int k = 0; k < errors->count; k++)
                change[i][k] = m_add(change[i][k], m_mul(one->gain[i], one->sensitivity[k]));
            for (int j = 0; j < 2; j++)
                noise[i][j] =
                    m_add(noise[i][j], m_scale(m_mul_t(one->gain[i], one->gain[j]), one->noise_variance));
        }
    transform(errors, change, 2);
    for (int i = 0; i < 2; i++)
        for (int j = 0; j < 2; j++) errors->covariance[i][j] = m_add(errors->covariance[i][j], noise[i][j]);
}
