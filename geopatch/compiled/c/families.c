/* The correlation ρ of each family and its slope, as functions of t²: kernels.py and matern.py. */

enum { EXPONENTIAL, MATERN_3_2, MATERN_5_2, TABULATED, GAUSSIAN, SPHERICAL };

static const double FARTHEST = 150;

/* A TABULATED family has cubic `pieces` (4, knots) in log t², `step` apart from `low`. */
typedef struct {
    integer name;
    matrix pieces;
    double low, step;
} family;

typedef struct {
    vec value, slope;
} correlation;

INLINE vec reciprocal_distance(vec distance, vec square) { return distance / (square + 1e-200); }

INLINE correlation look_up(const family *own, vec square) {
    vec place = at_least((logarithm(square + 1e-200) - own->low) / own->step, 0), cubic[4] = {0};
    UNROLLED(lane, LANES) {
        integer knot = place[lane] < own->pieces.columns ? place[lane] : 0;
        place[lane] -= knot;
        UNROLLED(power, 4) cubic[power][lane] = ROW(own->pieces, power)[knot];
    }
    vec value = cubic[0] + place * (cubic[1] + place * (cubic[2] + place * cubic[3]));
    vec rise = (cubic[1] + place * (2 * cubic[2] + place * 3 * cubic[3])) / own->step;
    return (correlation){choose(square == 0, splat(1), value),
                         choose(square == 0, splat(0), rise / (square + 1e-200))};
}

INLINE correlation correlation_at(const family *own, int name, vec square) {
    double farthest = name == SPHERICAL ? 1 : name == GAUSSIAN ? FARTHEST : FARTHEST * FARTHEST;
    square = at_most(square, farthest);
    if (name == TABULATED) return look_up(own, square);
    vec t = square_root(square), decay = exponential(name == GAUSSIAN ? -square : -t);
    switch (name) {
    case EXPONENTIAL: return (correlation){decay, -0.5 * decay * reciprocal_distance(t, square)};
    case MATERN_3_2: return (correlation){(1 + t) * decay, -0.5 * decay};
    case MATERN_5_2:
        return (correlation){(1 + t + square * (1. / 3)) * decay, (1 + t) * decay * (-1. / 6)};
    case GAUSSIAN: return (correlation){decay, -decay};
    default:
        return (correlation){1 + t * (0.5 * square - 1.5),
                             0.75 * (square - 1) * reciprocal_distance(t, square)};
    }
}

INLINE void correlate_as(const family *own, int name, vec *squares, vec *slopes, integer count) {
    if (slopes)
        EACH(v, count) {
            correlation found = correlation_at(own, name, squares[v]);
            squares[v] = found.value, slopes[v] = found.slope;
        }
    else
        EACH(v, count) squares[v] = correlation_at(own, name, squares[v]).value;
}

/* Overwrite `count` vectors of t² with ρ, and give the `slopes` unless they are NULL. */
static void correlate(const family *own, vec *squares, vec *slopes, integer count) {
    UNROLLED(name, SPHERICAL + 1)
        if (name == own->name) correlate_as(own, name, squares, slopes, count);
}
