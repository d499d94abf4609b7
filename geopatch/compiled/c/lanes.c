/* Ordinary kriging of the last sample of a small block from the others, a block to a lane. */

#define PAIR(i, j) ((i) * ((i)-1) / 2 + (j))
#define EACH_BELOW(i, j, size)                                                                     \
    EACH(i, size)                                                                                  \
        EACH(j, i)
#define VECTORS(name, count)                                                                       \
    NEW(name##_row, 1, (count)*LANES);                                                             \
    vec *name = (vec *)name##_row.data

/* A covariance matrix: the pairs `below` its diagonal, and that. They become L and the reciprocals
 * of its diagonal. `ones` is then L⁻¹ 1, and `total` the sum of its squares. */
typedef struct {
    vec *below, *diagonal, *ones, total;
    integer size;
} equations;

static void to_column(matrix a, integer top, integer j, vec x) {
    EACH(lane, smaller(LANES, a.rows - top)) AT(a, top + lane, j) = x[lane];
}

/* From L⁻¹ b to the weights that solve the equations for b and add up to `sum`. Gives what
 * the weights of simple kriging lack of that sum. */
static vec finish_weights(const equations *block, vec *x, double sum) {
    vec lacking = splat(sum);
    EACH(j, block->size - 1) lacking -= block->ones[j] * x[j];
    EACH(j, block->size - 1) x[j] += lacking / block->total * block->ones[j];
    for (integer j = block->size - 1; j--;) {
        x[j] *= block->diagonal[j];
        EACH(k, j) x[k] -= block->below[PAIR(j, k)] * x[j];
    }
    return lacking;
}

/* Factor the block. Gives u = [-weights, 1], and the variance of the error. */
static int krige_last(equations *block, vec *u, vec *variance) {
    integer last = block->size - 1;
    vec *below = block->below;
    block->total = splat(0), *variance = block->diagonal[last];
    EACH(j, last) {
        vec pivot = block->diagonal[j], one = splat(1), *row = below + PAIR(j, 0);
        EACH(k, j) pivot -= row[k] * row[k], one -= row[k] * block->ones[k];
        UNROLLED(lane, LANES)
            if (!(pivot[lane] > 0)) return LEFT_TO_NUMPY;
        vec reciprocal = block->diagonal[j] = 1 / square_root(pivot);
        for (integer i = j + 1; i <= last; i++) {
            vec entry = below[PAIR(i, j)];
            EACH(k, j) entry -= below[PAIR(i, k)] * row[k];
            below[PAIR(i, j)] = entry * reciprocal;
        }
        block->ones[j] = one * reciprocal, u[j] = -below[PAIR(last, j)];
        block->total += block->ones[j] * block->ones[j], *variance -= u[j] * u[j];
    }
    vec lacking = finish_weights(block, u, -1);
    *variance += lacking * lacking / block->total, u[last] = splat(1);
    return DONE;
}

/* For a factored block, the weights that solve its equations for `b` and add up to 0. */
static void solve_for_contrast(const equations *block, vec *x, const vec *b) {
    EACH(j, block->size - 1) {
        vec rest = b[j];
        EACH(k, j) rest -= block->below[PAIR(j, k)] * x[k];
        x[j] = rest * block->diagonal[j];
    }
    finish_weights(block, x, 0);
    x[block->size - 1] = splat(0);
}
