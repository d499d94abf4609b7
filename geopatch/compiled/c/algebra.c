/* Products, triangular solves and Cholesky factors.
 *
 * A factor is kept as U = Lᵀ, since its rows are then sums of earlier rows.
 */

static const double CLEAR_PIVOT = 1e-9, LEAST_PIVOT = 1e-13; /* of the diagonal, as in linalg.py */

enum { BLOCK = 192 }; /* rows and columns that stay in the cache */

/* How C = A B is taken. A triangular A or B must hold its zeros. */
enum {
    ADD = 1,      /* C += A B */
    SUBTRACT = 2, /* C -= A B */
    LOWER_A = 4,  /* C may then be B itself, if that is one tile wide */
    UPPER_A = 8,
    LOWER_B = 16,
    UPPER_C = 32, /* entries below the diagonal are not wanted, and may be spoilt */
};

/* One tile of C, summed in registers. Its last vector has `last` lanes. */
INLINE void multiply_tile(matrix c, matrix a, matrix b, int how, int vectors, integer last) {
    vec sums[TILE_ROWS][TILE_VECTORS] = {0};
    integer starts[TILE_ROWS];
    UNROLLED(i, TILE_ROWS) starts[i] = smaller(i, c.rows - 1) * a.down;
    EACH(k, a.columns) {
        vec row[TILE_VECTORS];
        const double *column = a.data + k * a.across;
        UNROLLED(v, vectors)
            row[v] = load_some(ROW(b, k) + v * LANES, v + 1 < vectors ? LANES : last);
        UNROLLED(i, TILE_ROWS)
            UNROLLED(v, vectors) sums[i][v] += column[starts[i]] * row[v];
    }
    double sign = how & SUBTRACT ? -1 : 1;
    UNROLLED(i, TILE_ROWS)
        if (i < c.rows)
            UNROLLED(v, vectors) {
                double *to = ROW(c, i) + v * LANES;
                integer lanes = v + 1 < vectors ? LANES : last;
                vec before = how & (ADD | SUBTRACT) ? load_some(to, lanes) : (vec){0};
                store_some(to, before + sign * sums[i][v], lanes);
            }
}

typedef struct {
    integer start, stop;
} span;

/* Some `rows` of C, summed over some `terms`. Each strip of B serves them all, from the last up. */
static void multiply_block(matrix c, matrix a, matrix b, int how, span rows, span terms) {
    for (integer left = 0; left < c.columns; left += TILE_COLUMNS) {
        integer width = smaller(TILE_COLUMNS, c.columns - left), last = (width - 1) % LANES + 1;
        integer bottom = how & UPPER_C ? smaller(rows.stop, left + width) : rows.stop;
        for (integer top = rounded_up(bottom, TILE_ROWS); (top -= TILE_ROWS) >= rows.start;) {
            integer height = smaller(TILE_ROWS, bottom - top);
            integer first =
                larger(terms.start, larger(how & UPPER_A ? top : 0, how & LOWER_B ? left : 0));
            integer depth =
                larger((how & LOWER_A ? smaller(top + height, terms.stop) : terms.stop) - first, 0);
            if (!depth && how & (ADD | SUBTRACT)) continue;
            matrix tile = part(c, top, left, height, width);
            matrix across = part(a, top, first, height, depth),
                   down = part(b, first, left, depth, width);
            if (width == TILE_COLUMNS) multiply_tile(tile, across, down, how, 3, LANES);
            else if (width > 2 * LANES) multiply_tile(tile, across, down, how, 3, last);
            else if (width > LANES) multiply_tile(tile, across, down, how, 2, last);
            else multiply_tile(tile, across, down, how, 1, last);
        }
    }
}

/* C = A B. Only A may have any steps. A large one is taken in blocks that stay in the cache. */
static void multiply(matrix c, matrix a, matrix b, int how) {
    if (c.columns <= TILE_COLUMNS || a.columns <= 0) {
        multiply_block(c, a, b, how, (span){0, c.rows}, (span){0, a.columns});
        return;
    }
    for (integer first = 0; first < a.columns; first += BLOCK, how |= ADD)
        for (integer top = 0; top < c.rows; top += BLOCK) {
            span rows = {top, smaller(top + BLOCK, c.rows)},
                 terms = {first, smaller(first + BLOCK, a.columns)};
            multiply_block(c, a, b, how, rows, terms);
        }
}

/* B = L⁻¹ B for the few rows of one tile. */
INLINE void substitute_tile(matrix lower, matrix b, integer rows) {
    double reciprocals[TILE_ROWS] = {0};
    EACH(i, rows) reciprocals[i] = 1 / AT(lower, i, i);
    EACH_VECTOR(j, b.columns) {
        vec solved[TILE_ROWS] = {0};
        UNROLLED(i, TILE_ROWS)
            if (i < rows) {
                vec rest = load_some(ROW(b, i) + j, b.columns - j);
                UNROLLED(k, i) rest -= AT(lower, i, k) * solved[k];
                store_some(ROW(b, i) + j, solved[i] = rest * reciprocals[i], b.columns - j);
            }
    }
}

static void substitute_rows(matrix lower, matrix b) {
    if (b.rows == TILE_ROWS) substitute_tile(lower, b, TILE_ROWS);
    else substitute_tile(lower, b, b.rows);
}

/* B = L⁻¹ B, `step` rows at a time. B is zero beyond its first `filled` columns and the diagonal.
 */
static void substitute_by(matrix lower, matrix b, integer filled, integer step) {
    for (integer top = 0; top < b.rows; top += step) {
        integer rows = smaller(step, b.rows - top), width = smaller(b.columns, filled + top + rows);
        matrix next = part(b, top, 0, rows, width), solved = part(b, 0, 0, top, width);
        multiply(next, part(lower, top, 0, rows, top), solved, SUBTRACT | (filled ? 0 : LOWER_B));
        if (step == TILE_ROWS) substitute_rows(corner(lower, top), next);
        else substitute_by(corner(lower, top), next, filled + top, TILE_ROWS);
    }
}

/* B = L⁻¹ B. `shape` is LOWER_B or 0. */
static void substitute(matrix lower, matrix b, int shape) {
    substitute_by(lower, b, shape ? 0 : b.columns, b.rows > 2 * BLOCK ? BLOCK / 2 : TILE_ROWS);
}

/* B = U⁻¹ B. With its rows and its columns reversed, U is lower triangular. */
static void substitute_back(matrix upper, matrix b) {
    substitute(upside_down(transposed(upside_down(transposed(upper)))), upside_down(b), 0);
}

/* The rows of U for one block, from which the rows above it have been taken. */
static int factor_block(matrix a, const double *floors) {
    for (integer top = 0; top < a.rows; top += TILE_ROWS) {
        integer rows = smaller(TILE_ROWS, a.rows - top), width = a.columns - top;
        matrix next = part(a, top, top, rows, width), above = part(a, 0, top, top, width);
        multiply(next, transposed(some_columns(above, 0, rows)), above, SUBTRACT);
        EACH(i, rows) {
            double pivot = AT(next, i, i);
            if (!(pivot > floors[top + i] && pivot > 0)) return LEFT_TO_NUMPY;
            double reciprocal = 1 / (AT(next, i, i) = sqrt(pivot));
            for (integer j = i + 1; j < rows; j++) {
                double entry = AT(next, i, j) *= reciprocal;
                for (integer k = i + 1; k <= j; k++) AT(next, k, j) -= AT(next, i, k) * entry;
            }
        }
        substitute_rows(transposed(next), some_columns(next, rows, width - rows));
    }
    return DONE;
}

/* Overwrite the upper triangle with U, where UᵀU is the matrix. No pivot may fall below the share
 * `least` of its diagonal entry. Any columns beyond the square are multiplied by L⁻¹. */
static int factor(matrix a, double least) {
    for (integer top = 0; top < a.rows; top += BLOCK / 2) {
        integer rows = smaller(BLOCK / 2, a.rows - top), width = a.columns - top;
        matrix next = part(a, top, top, rows, width), above = part(a, 0, top, top, width);
        double floors[BLOCK / 2];
        EACH(i, rows) floors[i] = least * AT(next, i, i);
        multiply(next, transposed(some_columns(above, 0, rows)), above, SUBTRACT | UPPER_C);
        TRY(factor_block(next, floors));
    }
    return DONE;
}

/* L⁻¹, with its zeros. */
static void invert(matrix inverse, matrix lower) {
    clear(inverse);
    EACH(i, inverse.rows) AT(inverse, i, i) = 1;
    substitute(lower, inverse, LOWER_B);
}

/* L, with its zeros. */
static void copy_lower(matrix lower, matrix upper) {
    clear(lower);
    copy_across(lower, transposed(upper), true);
}

/* log det(UᵀU). */
static double log_determinant(matrix upper) {
    double sum = 0;
    EACH(i, upper.rows) sum += log(AT(upper, i, i));
    return 2 * sum;
}

/* Add `sign` times the sum of squares of each column. */
static void add_column_squares(double *sums, matrix a, double sign) {
    EACH_VECTOR(j, a.columns) {
        integer lanes = a.columns - j;
        vec partial[4] = {0};
        for (integer top = 0; top < a.rows; top += 4)
            UNROLLED(i, 4)
                if (top + i < a.rows) {
                    vec entry = load_some(ROW(a, top + i) + j, lanes);
                    partial[i] += entry * entry;
                }
        vec squares = partial[0] + partial[1] + partial[2] + partial[3];
        store_some(sums + j, load_some(sums + j, lanes) + sign * squares, lanes);
    }
}
