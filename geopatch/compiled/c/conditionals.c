/* Each sample given a few earlier ones, a block to a lane: conditionals.py. */

/* Each has a row for each block. `lags` has the samples' places along one axis after another. */
typedef struct {
    matrix lags, residuals, noise, known_noise, local, share;
    matrix errors, variances, pulls, widenings; /* results */
} conditionals;

/* A stretched square as a mix of three forms, and the slopes of that mix along the two stretches.
 */
static void mix_forms(vec mixes[3][3], const vec stretch[2], double scale) {
    vec size = at_least(square_root(stretch[0] * stretch[0] + stretch[1] * stretch[1]), 1e-4);
    vec grown = exponential(size), even = (grown + 1 / grown) / 2, odd = (grown - even) / size;
    mixes[0][0] = scale * even;
    EACH(i, 2) {
        mixes[0][1 + i] = -scale * odd * stretch[i];
        mixes[1 + i][0] = scale * odd * stretch[i];
        EACH(j, 2)
            mixes[1 + i][1 + j] = scale * ((odd - even) / (size * size) * stretch[i] * stretch[j] -
                                           odd * (double)(i == j));
    }
}

INLINE vec mixed(const vec mix[3], vec east, vec north) {
    return (mix[0] + mix[1]) * north * north + (mix[0] - mix[1]) * east * east +
           2 * mix[2] * east * north;
}

/* The parameters are the two stretches, the log of each sill, and the log of the nugget. */
EXPORT int predict_conditionals(const covariance *kernel, const conditionals *blocks,
                                const matrix *jitter) {
    integer size = blocks->residuals.columns, count = PAIR(size, 0), terms = kernel->count;
    integer further = (blocks->lags.columns / size - 2) / terms;
    SCRATCH;
    VECTORS(places, blocks->lags.columns);
    VECTORS(changes, (2 + terms) * count);
    VECTORS(slopes, count);
    VECTORS(below, count);
    VECTORS(sills, terms);
    VECTORS(values, 6 * size);
    vec *noise = values + size, *diagonal = noise + size, *u = diagonal + size, *alpha = u + size;
    equations block = {.below = below, .diagonal = diagonal, .ones = alpha + size, .size = size};
    vec *east = places, *north = places + size;
    EACH_VECTOR(top, blocks->residuals.rows) {
        EACH(j, blocks->lags.columns) places[j] = down_column(blocks->lags, top, j);
        EACH(pair, count) changes[pair] = changes[count + pair] = below[pair] = splat(0);
        vec sill = {0}, share = down_column(blocks->share, top, 0), variance, error = {0};
        EACH(rank, terms) {
            const term *own = kernel->terms + rank;
            vec stretch[2], mixes[3][3], *shared = changes + (2 + rank) * count;
            EACH(i, 2) stretch[i] = down_column(blocks->local, top, i) + share * own->stretch[i];
            mix_forms(mixes, stretch, 1 / (own->range * own->range));
            sill += sills[rank] =
                own->sill * exponential(down_column(blocks->local, top, 2 + rank));
            EACH_BELOW(i, j, size) {
                vec square = at_least(mixed(mixes[0], east[i] - east[j], north[i] - north[j]), 0);
                EACH(axis, further) {
                    const vec *along = places + (2 + rank * further + axis) * size;
                    square += (along[i] - along[j]) * (along[i] - along[j]);
                }
                shared[PAIR(i, j)] = square;
            }
            correlate(&own->family, shared, slopes, count);
            EACH_BELOW(i, j, size) {
                below[PAIR(i, j)] += shared[PAIR(i, j)] *= sills[rank];
                UNROLLED(k, 2)
                    changes[k * count + PAIR(i, j)] +=
                        sills[rank] * slopes[PAIR(i, j)] *
                        mixed(mixes[1 + k], east[i] - east[j], north[i] - north[j]);
            }
        }
        vec nugget_factor = exponential(down_column(blocks->local, top, 2 + terms));
        EACH(i, size) {
            values[i] = down_column(blocks->residuals, top, i);
            noise[i] = nugget_factor * down_column(blocks->noise, top, i);
            diagonal[i] =
                sill * (1 + *jitter->data) + noise[i] + down_column(blocks->known_noise, top, i);
        }
        vec least = *jitter->data * diagonal[size - 1];
        TRY(krige_last(&block, u, &variance));
        solve_for_contrast(&block, alpha, values);
        variance = choose(variance < least, least, variance);
        EACH(i, size) error += u[i] * values[i];
        to_column(blocks->errors, top, 0, error);
        to_column(blocks->variances, top, 0, variance);
        EACH(parameter, terms + 3) { /* uᵀ dK α and uᵀ dK u */
            vec pull = {0}, widening = {0};
            EACH(i, size) {
                vec own = parameter < 2           ? splat(0)
                          : parameter < terms + 2 ? sills[parameter - 2]
                                                  : noise[i];
                vec by_u = {0}, by_alpha = {0};
                if (parameter < terms + 2)
                    EACH(j, i) {
                        vec entry = changes[parameter * count + PAIR(i, j)];
                        by_u += entry * u[j], by_alpha += entry * alpha[j];
                    }
                pull += u[i] * by_alpha + alpha[i] * (by_u + own * u[i]);
                widening += u[i] * (2 * by_u + own * u[i]);
            }
            to_column(blocks->pulls, top, parameter, pull);
            to_column(blocks->widenings, top, parameter, widening / variance);
        }
    }
    return DONE;
}
