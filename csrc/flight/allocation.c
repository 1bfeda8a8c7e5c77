#include "flight/allocation.h"

#include "common/vec.h"

#define ROWS 6
#define COLUMNS (FSW_MAX_THRUSTERS + 2)
#define UNFILLED (-1) /* a row that no variable is basic in yet */
#define TINY 1e-9

/* The rows say that the thrusters' impulse, less the wanted directions times their sizes, is zero.
 * Those two sizes are the last variables, so that all zero is a feasible start. */
typedef struct {
    int rows, columns, basic[ROWS];
    double a[ROWS][COLUMNS], x[COLUMNS], low[COLUMNS], high[COLUMNS];
} tableau;

static void eliminate(double *row, const double *pivot_row, int column, int columns) {
    double factor = row[column];
    for (int j = 0; j < columns; j++) row[j] -= factor * pivot_row[j];
}

/* Moves variable `j` up (way = 1) or down (-1) until it, or a basic one, meets a bound. */
static void move(tableau *t, int j, double way, double *cost) {
    double step = t->high[j] - t->low[j], bound = 0;
    int row = -1;
    for (int r = 0; r < t->rows; r++) {
        double slope = -way * t->a[r][j];
        if (fabs(slope) < TINY) continue;
        int b = t->basic[r];
        double limit = b == UNFILLED ? 0 : slope > 0 ? t->high[b] : t->low[b];
        double room = b == UNFILLED ? 0 : fmax(0, (limit - t->x[b]) / slope);
        if (room < step || (room == step && row >= 0 && b < t->basic[row])) step = room, row = r, bound = limit;
    }
    for (int r = 0; r < t->rows; r++)
        if (t->basic[r] != UNFILLED) t->x[t->basic[r]] -= way * step * t->a[r][j];
    if (row < 0) {
        t->x[j] = way > 0 ? t->high[j] : t->low[j];
        return;
    }
    t->x[j] += way * step;
    if (t->basic[row] != UNFILLED) t->x[t->basic[row]] = bound;
    t->basic[row] = j;
    double pivot = t->a[row][j];
    for (int k = 0; k < t->columns; k++) t->a[row][k] /= pivot;
    for (int r = 0; r < t->rows; r++)
        if (r != row) eliminate(t->a[r], t->a[row], j, t->columns);
    eliminate(cost, t->a[row], j, t->columns);
}

static bool minimise(tableau *t, double *cost) {
    for (int r = 0; r < t->rows; r++)
        if (t->basic[r] != UNFILLED) eliminate(cost, t->a[r], t->basic[r], t->columns);
    for (int pivots = 0; pivots < FSW_MAX_PIVOTS; pivots++) {
        int j = 0;
        while (j < t->columns && !(cost[j] < -TINY && t->x[j] < t->high[j]) && !(cost[j] > TINY && t->x[j] > t->low[j]))
            j++;
        if (j == t->columns) return true;
        move(t, j, cost[j] < 0 ? 1 : -1, cost);
    }
    return false;
}

/* Makes one size as large as it can be, and holds it there. */
static bool maximise(tableau *t, int j, double *share) {
    double cost[COLUMNS] = {0}, wanted = t->high[j];
    cost[j] = -1;
    if (wanted > 0 && !minimise(t, cost)) return false;
    *share = t->x[j] >= wanted * (1 - TINY) ? 1 : fmax(0, t->x[j] / wanted);
    t->low[j] = t->high[j] = t->x[j];
    return true;
}

/* Adds a row for each axis, scaled so that the strongest thruster has unit size. */
static bool constrain(tableau *t, const fh_vec *each, fh_vec wanted, int column, bool only_along) {
    int count = t->columns - 2;
    double size = v_norm(wanted), largest = 0;
    for (int j = 0; j < count; j++) {
        if (!v_finite(each[j])) return false;
        largest = fmax(largest, v_dot(each[j], each[j]));
    }
    largest = largest > 0 ? sqrt(largest) : 1;
    fh_vec direction = size > 0 ? v_scale(wanted, 1 / size) : v_zero();
    const fh_vec axes[3] = {only_along ? direction : (fh_vec){1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
    for (int k = 0; k < (only_along ? 1 : 3); k++, t->rows++) {
        for (int j = 0; j < count; j++) t->a[t->rows][j] = v_dot(each[j], axes[k]) / largest;
        t->a[t->rows][column] = -v_dot(direction, axes[k]);
        t->basic[t->rows] = UNFILLED;
    }
    t->high[column] = size / largest;
    return v_finite(wanted);
}

fh_status fsw_allocate(const fsw_layout *layout, const fsw_demand *demand, fsw_allocation *answer) {
    *answer = (fsw_allocation){0};
    int count = layout->count;
    if (count < 0 || count > FSW_MAX_THRUSTERS) return FH_BAD_INPUT;
    tableau t = {.columns = count + 2};
    double cost[COLUMNS] = {0}, angular_share = 0, linear_share = 0;
    for (int j = 0; j < count; j++) {
        t.high[j] = demand->longest_s[j];
        cost[j] = 1 + demand->surcharge[j];
        if (!isfinite(t.high[j] + cost[j]) || t.high[j] < 0) return FH_BAD_INPUT;
    }
    if (!constrain(&t, layout->torque_body_n_m, demand->angular_n_m_s, count, false)) return FH_BAD_INPUT;
    if (demand->rule != FSW_FORCE_FREE &&
        !constrain(&t, layout->force_body_n, demand->linear_n_s, count + 1, demand->rule == FSW_FORCE_ALONG))
        return FH_BAD_INPUT;
    if (!maximise(&t, count, &angular_share) || !maximise(&t, count + 1, &linear_share) || !minimise(&t, cost))
        return FH_NO_SOLUTION;
    for (int j = 0; j < count; j++) answer->on_s[j] = fh_clamp(t.x[j], 0, t.high[j]);
    answer->angular_share = angular_share;
    answer->linear_share = linear_share;
    return FH_OK;
}
