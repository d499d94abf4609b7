/* Quadratic B-splines on a lattice of one to three axes: lattice.py. */

typedef struct {
    matrix table;
    integer axes, shape[3];
    double low[3], step;
} lattice;

/* The 3ᵈ nodes round a point, as rows of the table, and their weights. */
INLINE void find_taps(double **nodes, double *weights, const lattice *grid, int axes, int taps,
                      const double *point) {
    double three[3][3];
    integer middle = 0;
    UNROLLED(axis, axes) {
        integer count = grid->shape[axis];
        double place = (point[axis] - grid->low[axis]) * (1 / grid->step);
        place = place < 1 ? 1 : place > count - 2 ? count - 2 : place;
        integer nearest = place >= 1 ? place + 0.5 : 1; /* even if it is not a number */
        double off = place - nearest;
        three[axis][0] = (0.5 - off) * (0.5 - off) / 2, three[axis][1] = 0.75 - off * off;
        three[axis][2] = (0.5 + off) * (0.5 + off) / 2, middle = middle * count + nearest;
    }
    UNROLLED(tap, taps) {
        integer shift = 0, digits = tap;
        weights[tap] = 1;
        UNROLLED(axis, axes) {
            shift = shift * grid->shape[axis] + digits % 3 - 1;
            weights[tap] *= three[axis][digits % 3], digits /= 3;
        }
        nodes[tap] = ROW(grid->table, middle + shift);
    }
}

INLINE void transfer_as(lattice grid, int axes, int taps, matrix points, matrix fields,
                        bool spreading) {
    EACH(i, points.rows) {
        double *nodes[27], weights[27];
        find_taps(nodes, weights, &grid, axes, taps, ROW(points, i));
        EACH_VECTOR(j, fields.columns) {
            integer lanes = fields.columns - j;
            vec own = spreading ? load_some(ROW(fields, i) + j, lanes) : splat(0);
            UNROLLED(tap, taps) {
                vec node = load_some(nodes[tap] + j, lanes);
                if (spreading) store_some(nodes[tap] + j, node + weights[tap] * own, lanes);
                else own += weights[tap] * node;
            }
            if (!spreading) store_some(ROW(fields, i) + j, own, lanes);
        }
    }
}

INLINE int transfer(const lattice *grid, matrix points, matrix fields, bool spreading) {
    if (grid->axes == 1) transfer_as(*grid, 1, 3, points, fields, spreading);
    else if (grid->axes == 2) transfer_as(*grid, 2, 9, points, fields, spreading);
    else transfer_as(*grid, 3, 27, points, fields, spreading);
    return DONE;
}

/* The fields at each point. */
EXPORT int read_lattice(const lattice *grid, const matrix *points, const matrix *found) {
    return transfer(grid, *points, *found, false);
}

/* Add each point's `columns` to the nodes round it. */
EXPORT int spread_on_lattice(const lattice *grid, const matrix *points, const matrix *columns) {
    return transfer(grid, *points, *columns, true);
}
