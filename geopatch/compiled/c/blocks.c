/* The means of the field over cells, from one patch: solver/blocks.py. */

enum { GAUSS_NODES = 4 };

/* Each row of `nodes` has a cell's lifted Gauss nodes, and `bilinear` makes its lattice from them.
 * A knot is close to a cell if their squared distance, in the tree's frame, is below `reach`. */
typedef struct {
    matrix nodes, bilinear, framed_knots, framed_centres, reach;
    matrix means, variance, close; /* results; `variance` comes with the prior's */
} cells;

/* Give the knots that are close to a cell their mean covariance with its whole lattice. */
static int refine(matrix column, const covariance *kernel, matrix knots, matrix here,
                  const cells *all, integer cell, const integer *close, integer count) {
    integer axes = knots.columns, size = all->bilinear.rows;
    SCRATCH;
    NEW(lattice, size, axes);
    NEW(chosen, here.rows, count);
    NEW(rows, count, size);
    EACH(i, size)
        EACH(axis, axes) {
            double sum = 0;
            UNROLLED(node, GAUSS_NODES)
                sum += AT(all->bilinear, i, node) * AT(all->nodes, cell, node * axes + axis);
            AT(lattice, i, axis) = sum;
        }
    DESCRIBE(there, kernel, lattice, knots);
    EACH(i, here.rows)
        EACH(rank, count) AT(chosen, i, rank) = AT(here, i, close[rank]);
    fill(rows, kernel, chosen, there, 0);
    EACH(rank, count) {
        vec sum = {0};
        EACH_VECTOR(i, size) sum += VEC(rows, rank, i);
        AT(column, close[rank], 0) = sum_of_lanes(sum) / size;
    }
    return DONE;
}

/* The mean covariances between the knots and one tile's width of cells, from `left` on. */
static int fill_means(matrix to, matrix spare, const covariance *kernel, matrix knots, matrix here,
                      const cells *all, integer left, integer crowd) {
    integer axes = knots.columns, close[to.rows + 1];
    SCRATCH;
    UNROLLED(node, GAUSS_NODES) {
        DESCRIBE(there, kernel, part(all->nodes, left, node * axes, to.columns, axes), knots);
        fill(node ? spare : to, kernel, here, there, 0);
        if (node)
            EACH(i, to.rows)
                EACH_VECTOR(j, to.columns)
                    VEC(to, i, j) =
                        (VEC(to, i, j) + VEC(spare, i, j)) * (node == GAUSS_NODES - 1 ? 0.25 : 1);
    }
    NEW(squares, 1, to.rows);
    EACH(j, to.columns) {
        EACH_VECTOR(i, to.rows) {
            vec sum = {0};
            EACH(axis, all->framed_knots.rows) {
                vec lag = load_some(ROW(all->framed_knots, axis) + i, to.rows - i) -
                          AT(all->framed_centres, left + j, axis);
                sum += lag * lag;
            }
            VEC(squares, 0, i) = sum;
        }
        integer count = 0;
        double reach = AT(all->reach, 0, left + j);
        EACH(i, to.rows)
            if (AT(squares, 0, i) < reach) close[count++] = i;
        AT(all->close, 0, left + j) = count;
        if (count > crowd)
            for (count = 0; count < to.rows; count++) close[count] = count;
        if (count)
            TRY(refine(some_columns(to, j, 1), kernel, knots, here, all, left + j, close, count));
    }
    return DONE;
}

/* As `predict_patch`, for a patch that has knots and has kept its inverse. */
EXPORT int krige_cells(const covariance *kernel, const solved *patch, const cells *all,
                       integer crowd) {
    integer size = patch->knots.rows, sewn = patch->stitches.rows;
    SCRATCH;
    DESCRIBE(here, kernel, patch->knots, patch->knots);
    NEW(loadings, size, TILE_COLUMNS);
    NEW(spare, size, TILE_COLUMNS);
    NEW(carried, sewn, TILE_COLUMNS);
    NEW(inverse, size, size);
    NEW(spread, sewn, sewn);
    unpack(spread, patch->spread);
    unpack(inverse, patch->inverse);
    clear(loadings), clear(spare);
    for (integer left = 0; left < all->nodes.rows; left += TILE_COLUMNS) {
        loadings.columns = spare.columns = carried.columns =
            smaller(TILE_COLUMNS, all->nodes.rows - left);
        TRY(fill_means(loadings, spare, kernel, patch->knots, here, all, left, crowd));
        multiply(loadings, inverse, loadings, LOWER_A);
        multiply(some_columns(all->means, left, loadings.columns), transposed(patch->whitened),
                 loadings, 0);
        multiply(carried, transposed(spread), some_rows(loadings, size - sewn, sewn), UPPER_A);
        add_column_squares(all->variance.data + left, loadings, -1);
        add_column_squares(all->variance.data + left, carried, 1);
    }
    return DONE;
}
