/* Covariances between points, from their attributes: evaluation.py, adaptive.py, shape_pairs.py. */

enum { POINTS_AT_ONCE = 16 };

/* A number for each pair of a few points and one tile's width of sites. */
typedef vec pairs[POINTS_AT_ONCE][TILE_VECTORS] __attribute__((aligned(64)));

#define EACH_PAIR(here)                                                                            \
    EACH(i, (here).columns)                                                                        \
        UNROLLED(v, TILE_VECTORS)
#define LAG(row) (VEC(there, row, v * LANES) - ROW(here, row)[i])
#define MEAN(row) (0.5 * VEC(there, row, v * LANES) + 0.5 * ROW(here, row)[i])

/* dᵀM⁻¹d and |M|^-½, with M the mean of the two shapes, which start at the row `shape`. */
static void pair_on_the_plane(pairs squares, pairs shrinking, matrix here, matrix there,
                              integer shape) {
    EACH_PAIR(here) {
        vec x = LAG(0), y = LAG(1), xx = MEAN(shape), xy = MEAN(shape + 1), yy = MEAN(shape + 2);
        vec inverse = 1 / (xx * yy - xy * xy);
        squares[i][v] = at_least(x * (x * yy - 2 * y * xy) + y * y * xx, 0) * inverse;
        shrinking[i][v] = square_root(inverse);
    }
}

static void pair_in_space(pairs squares, pairs shrinking, matrix here, matrix there,
                          integer shape) {
    EACH_PAIR(here) {
        vec x = LAG(0), y = LAG(1), z = LAG(2);
        vec xx = MEAN(shape), xy = MEAN(shape + 1), xz = MEAN(shape + 2);
        vec yy = MEAN(shape + 3), yz = MEAN(shape + 4), zz = MEAN(shape + 5);
        vec first[] = {yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy}; /* of adj(M) */
        vec inverse = 1 / (xx * first[0] + xy * first[1] + xz * first[2]);
        vec form = x * (x * first[0] + 2 * (y * first[1] + z * first[2])) +
                   y * (y * (xx * zz - xz * xz) + 2 * z * (xy * xz - xx * yz)) +
                   z * z * (xx * yy - xy * xy);
        squares[i][v] = at_least(form, 0) * inverse;
        shrinking[i][v] = square_root(inverse);
    }
}

/* The sum of the terms, for a few points `here` and one tile's width of sites `there`. */
static void sum_terms(pairs sum, const covariance *kernel, matrix here, matrix there) {
    pairs squares, stretched, shrinking;
    integer axes = kernel->horizontal, row = axes;
    EACH(rank, kernel->count) {
        const term *own = kernel->terms + rank;
        integer scaled = row + 1 + triangle(axes), further = own->metric.columns;
        bool paired = rank && !memcmp(own->stretch, own[-1].stretch, sizeof own->stretch);
        if (axes && !paired)
            (axes == 2 ? pair_on_the_plane : pair_in_space)(stretched, shrinking, here, there,
                                                            row + 1);
        double sill = own->sill, per_range = 1 / (own->range * own->range);
        EACH(i, here.columns) {
            vec square[TILE_VECTORS] = {0};
            if (axes)
                UNROLLED(v, TILE_VECTORS) square[v] = stretched[i][v] * per_range;
            EACH(j, further)
                UNROLLED(v, TILE_VECTORS) square[v] += LAG(scaled + j) * LAG(scaled + j);
            UNROLLED(v, TILE_VECTORS) squares[i][v] = square[v];
        }
        correlate(&own->family, (vec *)squares, NULL, here.columns * TILE_VECTORS);
        if (own->loadings.columns) EACH_PAIR(here) {
                vec shared = splat(0);
                for (integer j = scaled + further; j < row + rows_of_term(kernel, rank); j++)
                    shared += ROW(here, j)[i] * VEC(there, j, v * LANES);
                squares[i][v] *= shared;
            }
        EACH_PAIR(here) {
            vec size = splat(sill);
            if (axes) size *= shrinking[i][v] * (ROW(here, row)[i] * VEC(there, row, v * LANES));
            sum[i][v] = (rank ? sum[i][v] : splat(0)) + size * squares[i][v];
        }
        row += rows_of_term(kernel, rank);
    }
}

/* The (points, sites) matrix. `shape` is UPPER_C or 0. */
static void fill(matrix to, const covariance *kernel, matrix points, matrix sites, int shape) {
    for (integer left = 0; left < to.columns; left += TILE_COLUMNS) {
        integer width = smaller(TILE_COLUMNS, to.columns - left),
                height = shape ? left + width : to.rows;
        for (integer top = 0; top < height; top += POINTS_AT_ONCE) {
            pairs sum;
            matrix here = some_columns(points, top, smaller(POINTS_AT_ONCE, height - top));
            sum_terms(sum, kernel, here, some_columns(sites, left, TILE_COLUMNS));
            EACH_PAIR(here)
                if (v * LANES < width)
                    store_some(ROW(to, top + i) + left + v * LANES, sum[i][v], width - v * LANES);
        }
    }
}

/* The variance of the signal at a point. */
static double variance_at(const covariance *kernel, matrix attributes, integer point) {
    double variance = 0;
    integer row = kernel->horizontal;
    EACH(rank, kernel->count) {
        const term *own = kernel->terms + rank;
        double amplitude = AT(attributes, row, point), shared = !own->loadings.columns;
        row += rows_of_term(kernel, rank);
        for (integer j = row - own->loadings.columns; j < row; j++)
            shared += AT(attributes, j, point) * AT(attributes, j, point);
        variance += own->sill * amplitude * amplitude * shared;
    }
    return variance;
}

/* The upper triangle of the matrix of some points, with `noise` (1, points) on its diagonal. */
static void fill_among(matrix to, const covariance *kernel, matrix attributes, matrix noise) {
    fill(to, kernel, attributes, attributes, UPPER_C);
    EACH(i, to.rows) AT(to, i, i) = variance_at(kernel, attributes, i) + AT(noise, 0, i);
}

/* One of `count` matrices that lie one below the other. */
INLINE matrix layer(const matrix *stack, integer index, integer count) {
    return some_rows(*stack, index * (stack->rows / count), stack->rows / count);
}

static int one_between(matrix to, const covariance *kernel, matrix points, matrix sites) {
    SCRATCH;
    DESCRIBE(here, kernel, points, points);
    DESCRIBE(there, kernel, sites, points);
    fill(to, kernel, here, there, 0);
    return DONE;
}

EXPORT int between(const covariance *kernel, integer count, const matrix *points,
                   const matrix *sites, const matrix *to) {
    EACH(i, count)
        TRY(one_between(layer(to, i, count), kernel, layer(points, i, count),
                        layer(sites, i, count)));
    return DONE;
}
