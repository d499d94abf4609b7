/* The algebra of one cut: elimination.py. Its front is the outer stitches and then its own. */

typedef struct {
    indices share;
    matrix form;
} message;

typedef struct {
    indices share;
    matrix means, covariance; /* results */
} belief;

/* The upper triangle of the form of p(cut | outer), and its log determinant. */
static int prior_form(matrix form, double *logarithm, const covariance *prior, matrix front,
                      matrix noise, integer cut) {
    integer size = front.rows, outer = size - cut;
    SCRATCH;
    DESCRIBE(stitches, prior, front, front);
    NEW(picked, size, cut);
    NEW(innovations, cut, size);
    matrix upper = form;
    fill_among(upper, prior, stitches, noise);
    TRY(factor(upper, LEAST_PIVOT));
    *logarithm += log_determinant(corner(upper, outer));
    clear(picked);
    EACH(i, cut) AT(picked, outer + i, i) = 1;
    substitute_back(upper, picked);
    copy(innovations, transposed(picked));
    multiply(form, picked, innovations, UPPER_C);
    return DONE;
}

/* Add the children's forms and the `prior`, which may be NULL, and integrate the cut out. */
EXPORT int eliminate(const covariance *prior, const matrix *front, const matrix *noise,
                     integer count, const message *children, const matrix *gain, const matrix *root,
                     const matrix *remainder, const matrix *logarithm) {
    integer cut = gain->rows, rest = gain->columns, columns = rest + cut - front->rows;
    SCRATCH;
    NEW(form, rest + cut, rest + cut);
    clear(form);
    if (prior && cut)
        TRY(prior_form(corner(form, columns), logarithm->data, prior, *front, *noise, cut));
    EACH(child, count) {
        const integer *share = children[child].share.data;
        matrix own = children[child].form;
        EACH(i, own.rows) {
            double *row = ROW(form, i < columns ? i : columns + share[i - columns]);
            EACH(j, columns) row[j] += AT(own, i, j);
            EACH(j, own.rows - columns) row[columns + share[j]] += AT(own, i, columns + j);
        }
    }
    matrix upper = corner(form, rest);
    TRY(factor(upper, LEAST_PIVOT));
    *logarithm->data += log_determinant(upper);
    copy_lower(*root, upper);
    copy(*gain, transposed(part(form, 0, rest, rest, cut)));
    EACH(i, cut)
        EACH(j, rest) AT(*gain, i, j) *= -1;
    substitute(*root, *gain, 0);
    copy(*remainder, form);
    multiply(*remainder, transposed(*gain), *gain, SUBTRACT | UPPER_C);
    mirror(*remainder);
    substitute_back(upper, *gain);
    return DONE;
}

/* The posteriors of the children's boundary stitches, from that of the outer boundary. */
EXPORT int descend_cut(const matrix *gain, const matrix *root, const matrix *outer_means,
                       const matrix *outer_covariance, integer count, const belief *children) {
    integer cut = gain->rows, outer = outer_means->rows, columns = outer_means->columns;
    matrix outer_gain = some_columns(*gain, columns, outer);
    SCRATCH;
    NEW(means, outer + cut, columns);
    NEW(front, outer + cut, outer + cut);
    NEW(spread, cut, cut);
    copy(some_rows(means, 0, outer), *outer_means);
    copy(some_rows(means, outer, cut), *gain);
    multiply(some_rows(means, outer, cut), outer_gain, *outer_means, ADD);

    matrix below = part(front, outer, 0, cut, outer), beside = part(front, 0, outer, outer, cut);
    matrix own = corner(front, outer);
    copy(part(front, 0, 0, outer, outer), *outer_covariance);
    multiply(below, outer_gain, *outer_covariance, 0);
    copy(beside, transposed(below));
    invert(spread, *root);
    multiply(own, outer_gain, beside, UPPER_C);
    multiply(own, transposed(spread), spread, ADD | LOWER_B | UPPER_C);
    mirror(own);
    EACH(index, count) {
        belief child = children[index];
        EACH(i, child.share.count) {
            EACH(j, columns) AT(child.means, i, j) = AT(means, child.share.data[i], j);
            EACH(j, child.share.count)
                ROW(child.covariance, i)[j] = ROW(front, child.share.data[i])[child.share.data[j]];
        }
    }
    return DONE;
}
