/* Conditioning patches, and predicting from them: bundle.py and patch.py.
 *
 * A patch's knots are its points and then its stitches, and L is the factor of their covariance.
 * The `inverse` L⁻¹ and the `spread` G are packed.
 */

/* What goes up the tree. `columns` Y has a row for each point. */
typedef struct {
    matrix knots, noise, columns;
    matrix inverse, whitened, form, log_determinant; /* results */
} ascent;

/* What comes down it: the `means` and the `covariance` of the stitches. */
typedef struct {
    matrix inverse, whitened, means, covariance;
    matrix finished, spread, weights, precision; /* results */
} descent;

/* If the `inverse` was not kept, it is empty. */
typedef struct {
    matrix knots, noise, inverse, whitened, spread, stitches;
} solved;

static int ascend_patch(const covariance *kernel, const ascent *patch, bool divided) {
    integer size = patch->knots.rows, points = patch->columns.rows, sewn = size - points;
    integer columns = patch->columns.columns;
    matrix form = patch->form;
    SCRATCH;
    DESCRIBE(knots, kernel, patch->knots, patch->knots);
    NEW(upper, size, size);
    NEW(inverse, size, size);
    NEW(prior, sewn, sewn);
    NEW(rows, sewn, columns + sewn);
    fill_among(upper, kernel, knots, patch->noise);
    copy(prior, corner(upper, points));
    TRY(factor(upper, CLEAR_PIVOT));
    invert(inverse, transposed(upper));
    pack(patch->inverse, inverse);
    multiply(patch->whitened, some_columns(inverse, 0, points), patch->columns, LOWER_A);
    AT(patch->log_determinant, 0, 0) = log_determinant(upper);

    /* |L⁻¹ [Y a, u]|², in which only the stitches' rows have u */
    matrix own = some_rows(patch->whitened, 0, points),
           sewn_inverse = some_columns(rows, columns, sewn);
    copy(some_columns(rows, 0, columns), some_rows(patch->whitened, points, sewn));
    copy(sewn_inverse, corner(inverse, points));
    multiply(form, transposed(rows), rows, UPPER_C);
    multiply(part(form, 0, 0, columns, columns), transposed(own), own, ADD);
    if (divided) {
        TRY(factor(prior, CLEAR_PIVOT));
        invert(sewn_inverse, transposed(prior));
        multiply(corner(form, columns), transposed(sewn_inverse), sewn_inverse,
                 SUBTRACT | LOWER_B | UPPER_C);
        AT(patch->log_determinant, 0, 0) -= log_determinant(prior);
    }
    mirror(form);
    return DONE;
}

EXPORT int ascend_patches(const covariance *kernel, integer count, const ascent *patches,
                          integer divided) {
    EACH(i, count) TRY(ascend_patch(kernel, patches + i, divided));
    return DONE;
}

static int descend_patch(const descent *patch) {
    integer sewn = patch->means.rows, size = patch->whitened.rows, points = size - sewn;
    SCRATCH;
    NEW(inverse, size, size);
    NEW(half, sewn, sewn);
    NEW(upper, sewn, sewn);
    NEW(carried, sewn, points);
    matrix own = corner(inverse, points), across = some_columns(inverse, 0, points), spread = half;
    unpack(inverse, patch->inverse);
    copy(patch->finished, patch->whitened);
    multiply(some_rows(patch->finished, points, sewn), own, patch->means, ADD | LOWER_A);
    multiply(upper, own, patch->covariance, LOWER_A);
    copy(half, transposed(upper));
    multiply(upper, own, half, LOWER_A | UPPER_C);
    TRY(factor(upper, 0));
    copy_lower(spread, upper);
    pack(patch->spread, spread);
    multiply(patch->weights, transposed(across), patch->finished, UPPER_A);
    multiply(carried, transposed(spread), some_rows(across, points, sewn), UPPER_A);
    clear(patch->precision);
    add_column_squares(patch->precision.data, across, 1);
    add_column_squares(patch->precision.data, carried, -1);
    return DONE;
}

EXPORT int descend_patches(integer count, const descent *patches) {
    EACH(i, count) TRY(descend_patch(patches + i));
    return DONE;
}

/* With v = L⁻¹ k: mean = vᵀ L⁻¹ [Y, E u], variance = sill - |v|² + |Gᵀ v_u|². */
static int predict_patch(const covariance *kernel, solved patch, matrix sites, matrix means,
                         double *variance) {
    integer size = patch.knots.rows, sewn = patch.stitches.rows;
    SCRATCH;
    DESCRIBE(here, kernel, patch.knots, patch.knots);
    DESCRIBE(there, kernel, sites, size ? patch.knots : sites);
    NEW(loadings, size, TILE_COLUMNS);
    NEW(carried, sewn, TILE_COLUMNS);
    NEW(square, size, size); /* L⁻¹ if it was kept, and else Lᵀ */
    NEW(spread, sewn, sewn);
    unpack(spread, patch.spread);
    if (patch.inverse.columns) unpack(square, patch.inverse);
    else {
        fill_among(square, kernel, here, patch.noise);
        TRY(factor(square, CLEAR_PIVOT));
    }
    EACH(j, sites.rows) variance[j] = variance_at(kernel, there, j);
    for (integer left = 0; left < sites.rows; left += TILE_COLUMNS) {
        loadings.columns = carried.columns = smaller(TILE_COLUMNS, sites.rows - left);
        fill(loadings, kernel, here, some_columns(there, left, TILE_COLUMNS), 0);
        if (patch.inverse.columns) multiply(loadings, square, loadings, LOWER_A);
        else substitute(transposed(square), loadings, 0);
        multiply(some_columns(means, left, loadings.columns), transposed(patch.whitened), loadings,
                 0);
        multiply(carried, transposed(spread), some_rows(loadings, size - sewn, sewn), UPPER_A);
        add_column_squares(variance + left, loadings, -1);
        add_column_squares(variance + left, carried, 1);
    }
    EACH(j, sites.rows)
        if (variance[j] < 0) variance[j] = 0;
    return DONE;
}

/* Each patch takes its count of the sites in turn. If `alone`, it uses only its own points. */
EXPORT int predict_patches(const covariance *kernel, const solved *patches, integer alone,
                           const indices *counts, const matrix *sites, const matrix *means,
                           const matrix *variance) {
    integer first = 0;
    EACH(i, counts->count) {
        solved patch = patches[i];
        integer count = counts->data[i];
        if (alone) {
            patch.knots.rows = patch.whitened.rows = patch.knots.rows - patch.stitches.rows;
            patch.stitches.rows = 0;
        }
        TRY(predict_patch(kernel, patch, some_rows(*sites, first, count),
                          some_columns(*means, first, count), variance->data + first));
        first += count;
    }
    return DONE;
}
