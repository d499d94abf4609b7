/* The squared error of the hidden samples of each hole, given the others: holes.py. */

/* `slopes` are the trend's columns, times the sd of their coefficients. */
static int loss_of_hole(double *loss, const covariance *kernel, matrix points, matrix noise,
                        matrix slopes, const double *residuals, integer hidden) {
    integer size = points.rows, seen = size - hidden;
    SCRATCH;
    DESCRIBE(samples, kernel, points, points);
    NEW(joined, size, size + 1);
    NEW(across, slopes.columns, size);
    matrix square = some_columns(joined, 0, size);
    fill_among(square, kernel, samples, noise);
    copy(across, transposed(slopes));
    if (slopes.columns) multiply(square, slopes, across, ADD | UPPER_C);
    EACH(i, seen) AT(joined, i, size) = residuals[i];
    TRY(factor(some_rows(joined, 0, seen), LEAST_PIVOT)); /* to [U, L⁻¹ K_hidden, L⁻¹ y] */
    *loss = 0;
    for (integer j = seen; j < size; j++) {
        double error = residuals[j];
        EACH(i, seen) error -= AT(joined, i, j) * AT(joined, i, size);
        *loss += error * error / hidden;
    }
    return DONE;
}

EXPORT int hole_losses(const covariance *kernel, const matrix *points, const matrix *noise,
                       const matrix *slopes, const matrix *residuals, const indices *hidden,
                       const matrix *losses) {
    EACH(i, hidden->count)
        TRY(loss_of_hole(losses->data + i, kernel, layer(points, i, hidden->count),
                         some_rows(*noise, i, 1), layer(slopes, i, hidden->count),
                         ROW(*residuals, i), hidden->data[i]));
    return DONE;
}
