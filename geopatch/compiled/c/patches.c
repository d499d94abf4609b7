/* Conditioning patches, and predicting from them: bundle.py and patch.py.
 *
 * A patch's knots are its points and then its stitches, and L is the factor of their covariance.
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

/* If the `inverse` was not kept, it has no rows. */
typedef struct {
    matrix knots, noise, inverse, whitened, spread, sites;
    matrix means, variance; /* results */
} prediction;

static int ascend_patch(const covariance *kernel, const ascent *patch, bool divided) {
    integer size = patch->knots.rows, points = patch->columns.rows, sewn = size - points;
    integer columns = patch->columns.columns;
    matrix inverse = patch->inverse, form = patch->form;
    SCRATCH;
    DESCRIBE(knots, kernel, patch->knots, patch->knots);
    NEW(upper, size, size);
    NEW(prior, sewn, sewn);
    NEW(rows, sewn, columns + sewn);
    fill_among(upper, kernel, knots, patch->noise);
    copy(prior, corner(upper, points));
    TRY(factor(upper, CLEAR_PIVOT));
    invert(inverse, transposed(upper));
    multiply(patch->whitened, some_columns(inverse, 0, points), patch->columns, LOWER_A);
    AT(patch->log_determinant, 0, 0) = log_determinant(upper);

    /* |L⁻¹ [Y a, u]|², in which only the stitches' rows have u */
    matrix own = some_rows(patch->whitened, 0, points), sewn_inverse = some_columns(rows, columns, sewn);
    copy(some_columns(rows, 0, columns), some_rows(patch->whitened, points, sewn));
    copy(sewn_inverse, corner(inverse, points));
    multiply(form, transposed(rows), rows, UPPER_C);
    multiply(part(form, 0, 0, columns, columns), transposed(own), own, ADD);
    if (divided) {
        TRY(factor(prior, CLEAR_PIVOT));
        invert(sewn_inverse, transposed(prior));
        multiply(corner(form, columns), transposed(sewn_inverse), sewn_inverse, SUBTRACT | LOWER_B | UPPER_C);
        AT(patch->log_determinant, 0, 0) -= log_determinant(prior);
    }
    mirror(form);
    return DONE;
}

EXPORT int ascend_patches(const covariance *kernel, integer count, const ascent *patches, integer divided) {
    EACH(i, count) TRY(ascend_patch(kernel, patches + i, divided));
    return DONE;
}

static int descend_patch(const descent *patch) {
    integer sewn = patch->means.rows, points = patch->inverse.rows - sewn;
    matrix own = corner(patch->inverse, points), across = some_columns(patch->inverse, 0, points);
    SCRATCH;
    NEW(half, sewn, sewn);
    NEW(upper, sewn, sewn);
    NEW(carried, sewn, points);
    copy(patch->finished, patch->whitened);
    multiply(some_rows(patch->finished, points, sewn), own, patch->means, ADD | LOWER_A);
    multiply(upper, own, patch->covariance, LOWER_A);
    copy(half, transposed(upper));
    multiply(upper, own, half, LOWER_A | UPPER_C);
    TRY(factor(upper, 0));
    copy_lower(patch->spread, upper);
    multiply(patch->weights, transposed(across), patch->finished, UPPER_A);
    multiply(carried, transposed(patch->spread), some_rows(across, points, sewn), UPPER_A);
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
static int predict_patch(const covariance *kernel, const prediction *patch) {
    integer size = patch->knots.rows, sewn = patch->spread.rows;
    matrix inverse = patch->inverse;
    SCRATCH;
    DESCRIBE(knots, kernel, patch->knots, patch->knots);
    DESCRIBE(sites, kernel, patch->sites, size ? patch->knots : patch->sites);
    NEW(loadings, size, TILE_COLUMNS);
    NEW(carried, sewn, TILE_COLUMNS);
    if (inverse.rows < size) {
        NEW(upper, size, size);
        NEW(again, size, size);
        fill_among(upper, kernel, knots, patch->noise);
        TRY(factor(upper, CLEAR_PIVOT));
        invert(inverse = again, transposed(upper));
    }
    for (integer left = 0; left < patch->sites.rows; left += TILE_COLUMNS) {
        integer width = loadings.columns = carried.columns = smaller(TILE_COLUMNS, patch->sites.rows - left);
        double *variance = patch->variance.data + left;
        fill(loadings, kernel, knots, some_columns(sites, left, TILE_COLUMNS), 0);
        multiply(loadings, inverse, loadings, LOWER_A);
        multiply(some_columns(patch->means, left, width), transposed(patch->whitened), loadings, 0);
        multiply(carried, transposed(patch->spread), some_rows(loadings, size - sewn, sewn), UPPER_A);
        EACH(j, width) variance[j] = variance_at(kernel, sites, left + j);
        add_column_squares(variance, loadings, -1);
        add_column_squares(variance, carried, 1);
        EACH(j, width) if (variance[j] < 0) variance[j] = 0;
    }
    return DONE;
}

EXPORT int predict_patches(const covariance *kernel, integer count, const prediction *patches) {
    EACH(i, count) TRY(predict_patch(kernel, patches + i));
    return DONE;
}
