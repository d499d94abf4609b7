/* The restricted likelihood of blocks, with its gradient and average information: likelihood.py. */

enum { SILL, SHAPE, SMOOTHNESS };

/* K_i for the term `rank` and the parameter `slot`. A SHAPE has the `bend` ∂(A Aᵀ), and a
 * SMOOTHNESS the family that is a `step` smoother. */
typedef struct {
    integer kind, rank, slot;
    matrix bend;
    family smoother;
    double step;
} change;

/* `nugget_slot` is -1 if the nugget is given, and `block_freedom` is 0 unless blocks are Student-t.
 */
typedef struct {
    const change *changes;
    integer count, nugget_slot;
    double jitter, variance, trend_precision, block_freedom;
} objective;

/* `noise_change` is the diagonal of K_i for the nugget. The last three are single rows. */
typedef struct {
    matrix points, basis, noise, noise_change, residuals;
} block;

/* Row j of an upper triangle, in whole vectors. */
#define EACH_UPPER_VECTOR(k, j, size) for (integer k = (j) / LANES * LANES; k < (size); k += LANES)

/* The upper triangles of a term's ρ and of its slope, from the points times its metric. */
static void tabulate(matrix values, matrix slopes, const family *own, matrix scaled) {
    integer size = values.rows;
    EACH(j, size) {
        integer first = j / LANES * LANES;
        EACH_UPPER_VECTOR(k, j, size) {
            vec square = {0};
            EACH(axis, scaled.rows) {
                vec lag = VEC(scaled, axis, k) - ROW(scaled, axis)[j];
                square += lag * lag;
            }
            VEC(values, j, k) = square;
        }
        correlate(own, &VEC(values, j, first), &VEC(slopes, j, first),
                  (size - first + LANES - 1) / LANES);
    }
}

/* Overwrite K with P, and add log|K| + log|FᵀK⁻¹F| in units of the data's variance to `cost`. */
static int project(matrix square, double *cost, const objective *goal, matrix basis) {
    integer size = square.rows, columns = basis.columns;
    SCRATCH;
    NEW(inverse, size, size);
    NEW(whitened, size, columns);
    NEW(gram, columns, columns);
    NEW(fitted, columns, size);
    TRY(factor(square, 0));
    invert(inverse, transposed(square));
    multiply(whitened, inverse, basis, LOWER_A);
    multiply(gram, transposed(whitened), whitened, 0);
    EACH(i, columns) AT(gram, i, i) += goal->trend_precision;
    TRY(factor(gram, 0));
    *cost +=
        log_determinant(square) + log_determinant(gram) + (columns - size) * log(goal->variance);
    multiply(fitted, transposed(whitened), inverse, LOWER_B);
    substitute(transposed(gram), fitted, 0);
    multiply(square, transposed(inverse), inverse, UPPER_A | LOWER_B | UPPER_C);
    multiply(square, transposed(fitted), fitted, SUBTRACT | UPPER_C);
    mirror(square);
    return DONE;
}

/* Add K_i α to `push`, and give sum((P - ααᵀ) ∘ K_i). K_i is `size` times the upper triangle
 * `entries`, and if there are `axes`, times dᵀM d: `bent` is the points times M. Padding must be
 * zero in P and α. */
static double weigh(double *push, matrix entries, double size, matrix axes, matrix bent,
                    matrix precision, matrix weights) {
    vec gradient = {0}, lanes;
    UNROLLED(lane, LANES) lanes[lane] = lane;
    EACH(j, entries.rows) {
        double own = weights.data[j];
        vec pushed = {0}, traced = {0};
        EACH_UPPER_VECTOR(k, j, entries.rows) {
            vec entry = size * VEC(entries, j, k), form = {0};
            if (k <= j)
                entry *= at_most(at_least(lanes + (k - j + 0.5), 0), 1); /* half the diagonal */
            EACH(axis, bent.rows)
                form += (VEC(axes, axis, k) - ROW(axes, axis)[j]) *
                        (VEC(bent, axis, k) - ROW(bent, axis)[j]);
            if (bent.rows) entry *= form;
            pushed += entry * VEC(weights, 0, k);
            traced += entry * VEC(precision, j, k);
            *(vec *)(push + k) += entry * own;
        }
        push[j] += sum_of_lanes(pushed);
        gradient += traced - own * pushed;
    }
    return 2 * sum_of_lanes(gradient);
}

/* Add twice the block's cost, gradient and information to the sums. `totals` is [cost, misfit]. */
static int score_block(const covariance *kernel, const objective *goal, block own, double *totals,
                       double *gradient, matrix information) {
    integer size = own.points.rows, padded = rounded_up(size, LANES), slots = information.rows;
    SCRATCH;
    NEW(axes, own.points.columns, padded);
    NEW(mapped, axes.rows, padded);
    NEW(values, (kernel->count + 1) * size, padded);
    NEW(slopes, (kernel->count + 1) * size, padded);
    NEW(square, size, padded);
    NEW(weights, 1, padded);
    NEW(pushes, slots, padded);
    NEW(projected, slots, size);
    NEW(upright, size, slots);
#define OF_TERM(stack, rank) some_rows(stack, (rank)*size, size)
    clear(axes), clear(square), clear(weights), clear(pushes);
    copy(some_columns(axes, 0, size), transposed(own.points));
    EACH(rank, kernel->count) {
        const term *each = kernel->terms + rank;
        matrix scaled = some_rows(mapped, 0, each->metric.columns), found = OF_TERM(values, rank);
        multiply(scaled, transposed(each->metric), axes, 0);
        tabulate(found, OF_TERM(slopes, rank), &each->family, scaled);
        EACH(j, size)
            EACH_UPPER_VECTOR(k, j, size)
                store_some(ROW(square, j) + k, VEC(square, j, k) + each->sill * VEC(found, j, k),
                           size - k);
    }
    EACH(j, size) AT(square, j, j) = AT(square, j, j) * (1 + goal->jitter) + own.noise.data[j];
    matrix precision = some_columns(square, 0, size);
    TRY(project(precision, totals, goal, own.basis));

    multiply(some_columns(weights, 0, size), own.residuals, precision, 0);
    double misfit = 0, freedom = goal->block_freedom + size - own.basis.columns;
    EACH(j, size) misfit += weights.data[j] * own.residuals.data[j];
    totals[1] += misfit = misfit < 0 ? 0 : misfit;
    totals[0] += goal->block_freedom ? freedom * log1p(misfit / goal->block_freedom) : misfit;
    if (goal->block_freedom)
        EACH(j, size) weights.data[j] *= sqrt(freedom / (goal->block_freedom + misfit));

    EACH(index, goal->count) {
        const change *by = goal->changes + index;
        const term *each = kernel->terms + by->rank;
        matrix entries = OF_TERM(by->kind == SHAPE ? slopes : values, by->rank);
        matrix bent = some_rows(mapped, 0, by->bend.rows);
        multiply(bent, by->bend, axes, 0);
        if (by->kind == SMOOTHNESS) {
            matrix scaled = some_rows(mapped, 0, each->metric.columns),
                   moved = OF_TERM(values, kernel->count);
            multiply(scaled, transposed(each->metric), axes, 0);
            tabulate(moved, OF_TERM(slopes, kernel->count), &by->smoother, scaled);
            EACH(j, size)
                EACH_UPPER_VECTOR(k, j, size)
                    VEC(moved, j, k) = (VEC(moved, j, k) - VEC(entries, j, k)) / by->step;
            entries = moved;
        }
        gradient[by->slot] +=
            weigh(ROW(pushes, by->slot), entries, each->sill, axes, bent, precision, weights);
    }
    if (goal->nugget_slot >= 0)
        EACH(j, size) {
            double push = AT(pushes, goal->nugget_slot, j) =
                own.noise_change.data[j] * weights.data[j];
            gradient[goal->nugget_slot] +=
                own.noise_change.data[j] * AT(precision, j, j) - push * weights.data[j];
        }
    /* A block's own variance absorbs the part of each change that lies along α. */
    pushes.columns = weights.columns = size;
    multiply(projected, pushes, precision, 0);
    if (goal->block_freedom)
        EACH(i, slots) {
            double rescaling = 0;
            EACH(j, size) rescaling += AT(pushes, i, j) * weights.data[j] / freedom;
            EACH(j, size) AT(projected, i, j) -= rescaling * weights.data[j];
        }
    copy(upright, transposed(pushes));
    multiply(information, projected, upright, ADD);
    return DONE;
}

EXPORT int score_blocks(const covariance *kernel, const objective *goal, const block *stack,
                        const matrix *totals, const matrix *gradient, const matrix *information) {
    integer count = stack->residuals.rows;
    EACH(i, count) {
        block own = {layer(&stack->points, i, count), layer(&stack->basis, i, count),
                     some_rows(stack->noise, i, 1), some_rows(stack->noise_change, i, 1),
                     some_rows(stack->residuals, i, 1)};
        TRY(score_block(kernel, goal, own, totals->data, gradient->data, *information));
    }
    return DONE;
}
