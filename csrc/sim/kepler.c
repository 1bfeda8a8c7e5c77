#include "sim/kepler.h"

#include "common/vec.h"

/* The root of the cubic that a Pade form of the sine leaves. */
static double starter(double m, double e) {
    double alpha = (3 * FH_PI * FH_PI + 1.6 * FH_PI * (FH_PI - fabs(m)) / (1 + e)) / (FH_PI * FH_PI - 6);
    double d = 3 * (1 - e) + alpha * e;
    double q = 2 * alpha * d * (1 - e) - m * m, r = 3 * alpha * d * (d - 1 + e) * m + m * m * m;
    double w = fh_square(cbrt(fabs(r) + sqrt(q * q * q + r * r)));
    return (2 * r * w / (w * w + w * q + q * q) + m) / d;
}

/* Near a parabola's perigee, E - e sin E would cancel. */
static double mean_anomaly(double anomaly, double e) {
    if (e <= 0.5 || fabs(anomaly) >= 1) return anomaly - e * sin(anomaly);
    double x = anomaly * anomaly;
    double above = 1 + x * (-3.0956446448551138e-2 + x * (4.1584640418181644e-4 - x * 1.7454287843856404e-6));
    double below = 6 + x * (1.1426132130869317e-1 + x * (1.0652873476684142e-3 +
                            x * (5.9727613731070647e-6 + x * 1.7804367119519884e-8)));
    return (1 - e) * anomaly + e * anomaly * x * above / below;
}

fh_status sim_kepler(double mean_anomaly_rad, double e, double *eccentric_anomaly_rad) {
    if (!isfinite(mean_anomaly_rad) || !(e >= 0 && e <= 1)) return FH_BAD_INPUT;
    double m = remainder(mean_anomaly_rad, 2 * FH_PI);
    /* Below this the cubic's terms underflow, and the series' first term is exact. */
    if (fabs(m) < 1e-100) {
        *eccentric_anomaly_rad = e < 1 ? m / (1 - e) : cbrt(6 * m);
        return FH_OK;
    }
    double first = starter(m, e), at_first = mean_anomaly(first, e), f = at_first - m;
    double f1 = 1 - e + 2 * e * fh_square(sin(first / 2)), f2 = first - at_first, f3 = 1 - f1;
    double d3 = -f / (f1 - f * f2 / (2 * f1));
    double d4 = -f / (f1 + d3 * f2 / 2 + d3 * d3 * f3 / 6);
    *eccentric_anomaly_rad = first - f / (f1 + d4 * f2 / 2 + d4 * d4 * f3 / 6 - d4 * d4 * d4 * f2 / 24);
    return FH_OK;
}
