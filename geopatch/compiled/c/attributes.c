/* What a covariance needs of each point: adaptation.py and `attributes` in adaptive.py.
 *
 * Attributes have a column for each point, and are padded to whole tiles. The rows are the point's
 * `horizontal` axes, and then for each term its amplitude, the upper triangle of its shape, and the
 * point times its metric, and its loadings. A stationary covariance has no horizontal axes, and so no shapes.
 */

/* If the covariance adapts, `metric` has only the further axes, and `stretch` is the term's own.
 * With `loadings`, a point ends with a weight for each variable, as in coregional.py. */
typedef struct {
    family family;
    matrix metric;
    double sill, range, stretch[2];
    matrix loadings;
} term;

typedef struct {
    const term *terms;
    integer count, horizontal;
    lattice fields;
    double polar_cap; /* in metres */
} covariance;

INLINE integer rows_of_term(const covariance *kernel, integer rank) {
    const term *own = kernel->terms + rank;
    return 1 + triangle(kernel->horizontal) + own->metric.columns + own->loadings.columns;
}

static integer attribute_count(const covariance *kernel) {
    integer count = kernel->horizontal;
    EACH(rank, kernel->count) count += rows_of_term(kernel, rank);
    return count;
}

/* The unit vectors east and north at some points, their stretch, and the share of a term's own. */
typedef struct {
    vec east[3], north[3], stretch[2], share;
} surroundings;

static surroundings on_the_sphere(const covariance *kernel, matrix points, matrix fields) {
    vec x = down_column(points, 0, 0), y = down_column(points, 0, 1), z = down_column(points, 0, 2);
    vec rings = x * x + y * y, ring = square_root(rings);
    vec radius = at_least(square_root(rings + z * z), 1e-9);
    vec cosine = choose(ring > 0, x / ring, splat(1)), sine = choose(ring > 0, y / ring, splat(0));
    surroundings at = {.east = {-sine, cosine},
                       .north = {-z * cosine / radius, -z * sine / radius, ring / radius},
                       .share = rings / (rings + kernel->polar_cap * kernel->polar_cap)};
    integer column = 0;
    EACH(i, 3)
        for (integer j = i; j < 3; j++) {
            vec entry = down_column(fields, 0, column++) * (i == j ? sqrt(0.5) : 1);
            at.stretch[0] += entry * (at.north[i] * at.north[j] - at.east[i] * at.east[j]);
            at.stretch[1] += entry * (at.north[i] * at.east[j] + at.east[i] * at.north[j]);
        }
    return at;
}

static surroundings on_the_plane(matrix fields) {
    return (surroundings){.east = {splat(1)},
                          .north = {splat(0), splat(1)},
                          .stretch = {down_column(fields, 0, 0), down_column(fields, 0, 1)},
                          .share = splat(1)};
}

/* The upper triangle of S, down the first vector of `shape`. */
static void describe_shape(matrix shape, const surroundings *at, const term *own, integer axes) {
    vec north = at->stretch[0] + at->share * own->stretch[0];
    vec northeast = at->stretch[1] + at->share * own->stretch[1];
    vec size = square_root(north * north + northeast * northeast) + 1e-30;
    vec grown = exponential(size), even = (grown + 1 / grown) / 2, odd = (grown - even) / size;
    integer row = 0;
    EACH(i, axes)
        for (integer j = i; j < axes; j++, row++)
            VEC(shape, row, 0) =
                (double)(i == j) + (even - odd * north - 1) * at->east[i] * at->east[j] +
                (even + odd * north - 1) * at->north[i] * at->north[j] +
                odd * northeast * (at->east[i] * at->north[j] + at->north[i] * at->east[j]);
}

/* The attributes of a vector of points, from their `fields`. */
static void describe_some(matrix to, const covariance *kernel, matrix points, matrix fields,
                          matrix origin) {
    integer axes = kernel->horizontal, row = axes, logs = fields.columns - kernel->count - 1;
    surroundings at;
    if (axes) at = axes == 3 ? on_the_sphere(kernel, points, fields) : on_the_plane(fields);
    EACH(axis, axes) VEC(to, axis, 0) = down_column(points, 0, axis);
    EACH(rank, kernel->count) {
        const term *own = kernel->terms + rank;
        VEC(to, row, 0) = axes ? exponential(down_column(fields, 0, logs + rank) / 2) : splat(1);
        if (axes) describe_shape(some_rows(to, row + 1, triangle(axes)), &at, own, axes);
        row += 1 + triangle(axes);
        EACH(j, own->metric.columns) VEC(to, row + j, 0) = splat(0);
        EACH(axis, own->metric.columns ? own->metric.rows : 0) {
            vec along = down_column(points, 0, axis) - AT(origin, 0, axis);
            EACH(j, own->metric.columns) VEC(to, row + j, 0) += along * AT(own->metric, axis, j);
        }
        row += own->metric.columns;
        EACH(j, own->loadings.columns) {
            vec sum = splat(0);
            EACH(i, own->loadings.rows)
                sum += down_column(points, 0, own->metric.rows + i) * AT(own->loadings, i, j);
            VEC(to, row++, 0) = sum;
        }
    }
}

/* The attributes of lifted points, measured from the first row of `origin` to save digits. */
static int describe(matrix attributes, const covariance *kernel, matrix points, matrix origin) {
    integer width = kernel->terms->metric.rows + kernel->terms->loadings.rows;
    if (points.columns != width) return LEFT_TO_NUMPY; /* which refuses them */
    SCRATCH;
    NEW(fields, points.rows, kernel->fields.table.columns);
    if (kernel->horizontal) read_lattice(&kernel->fields, &points, &fields);
    EACH_VECTOR(j, rounded_up(points.rows, TILE_COLUMNS)) {
        integer first = smaller(j, points.rows - 1), count = points.rows - first;
        describe_some(some_columns(attributes, j, LANES), kernel, some_rows(points, first, count),
                      some_rows(fields, first, count), origin);
    }
    return DONE;
}

#define DESCRIBE(name, kernel, points, origin)                                                     \
    NEW(name, attribute_count(kernel), rounded_up((points).rows, TILE_COLUMNS));                   \
    TRY(describe(name, kernel, points, origin))
