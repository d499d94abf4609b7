/* Kriging each sample of a survey from its neighbours, a group to a lane: neighbourhoods.py. */

/* `variances` has those of the ground at the `ranges`, of the tracks at the `drifts`, and the
 * nugget. */
typedef struct {
    matrix ranges, stretches, drifts, variances;
} components;

/* Each has a row for each group, and `points` has its samples one after another. The last two
 * results have a column for each sample and component, or else none. */
typedef struct {
    matrix points, noise, track, along;
    matrix contrast, variance, pushes, of_weights; /* results */
} groups;

/* The pairs below the diagonal of one component, and that diagonal, at a variance of 1. */
static void shape_of(vec *shape, vec *diagonal, const components *model, integer rank,
                     const vec *points, const vec *track, const vec *along, integer size,
                     integer axes) {
    static const family matern = {.name = MATERN_3_2};
    integer drift = rank - model->ranges.columns;
    EACH(i, size) diagonal[i] = splat(1);
    if (drift < 0) {
        double across = 1 / model->ranges.data[rank], first = across / model->stretches.data[rank];
        EACH_BELOW(i, j, size) {
            vec square = {0};
            EACH(axis, axes) {
                vec lag =
                    (points[i * axes + axis] - points[j * axes + axis]) * (axis ? across : first);
                square += lag * lag;
            }
            shape[PAIR(i, j)] = square;
        }
        correlate(&matern, shape, NULL, PAIR(size, 0));
    } else if (drift < model->drifts.columns) {
        EACH_BELOW(i, j, size) {
            vec lag = (along[i] - along[j]) * (1 / model->drifts.data[drift]);
            shape[PAIR(i, j)] = lag * lag;
        }
        correlate(&matern, shape, NULL, PAIR(size, 0));
        EACH(i, size) diagonal[i] = choose(track[i] >= 0, splat(1), splat(0));
        EACH_BELOW(i, j, size)
            shape[PAIR(i, j)] *= choose(track[i] == track[j], diagonal[i], splat(0));
    } else
        EACH(pair, PAIR(size, 0)) shape[pair] = splat(0);
}

EXPORT int krige_groups(const components *model, const groups *some) {
    integer size = some->noise.columns, count = PAIR(size, 0), terms = model->variances.columns;
    integer axes = some->points.columns / size, numbers = count + size;
    SCRATCH;
    VECTORS(points, size * axes);
    VECTORS(shapes, terms * numbers);
    VECTORS(sum, numbers);
    VECTORS(track, 6 * size);
    vec *along = track + size, *u = along + size, *push = u + size, *change = push + size, variance;
    equations block = {.below = sum, .diagonal = sum + count, .ones = change + size, .size = size};
    EACH_VECTOR(top, some->noise.rows) {
        EACH(j, size * axes) points[j] = down_column(some->points, top, j);
        EACH(pair, count) sum[pair] = splat(0);
        EACH(i, size) {
            track[i] = down_column(some->track, top, i),
            along[i] = down_column(some->along, top, i);
            block.diagonal[i] = down_column(some->noise, top, i);
        }
        EACH(rank, terms) {
            vec *shape = shapes + rank * numbers;
            shape_of(shape, shape + count, model, rank, points, track, along, size, axes);
            EACH(entry, numbers) sum[entry] += model->variances.data[rank] * shape[entry];
        }
        vec least = 1e-12 * block.diagonal[size - 1];
        TRY(krige_last(&block, u, &variance));
        to_column(some->variance, top, 0, choose(variance < least, least, variance));
        EACH(i, size) to_column(some->contrast, top, i, u[i]);
        EACH(rank, some->pushes.columns / size) {
            const vec *shape = shapes + rank * numbers;
            EACH(i, size) push[i] = shape[count + i] * u[i];
            EACH_BELOW(i, j, size)
                push[i] += shape[PAIR(i, j)] * u[j], push[j] += shape[PAIR(i, j)] * u[i];
            solve_for_contrast(&block, change, push);
            EACH(i, size) to_column(some->pushes, top, i * terms + rank, push[i]);
            EACH(i, size - 1) to_column(some->of_weights, top, i * terms + rank, change[i]);
        }
    }
    return DONE;
}
