/* Nearest neighbours in a k-d tree: neighbours.py. Of equally distant points, the first is nearer.
 *
 * Node i has the children 2i + 1 and 2i + 2, which each take half of its points.
 */

/* `points` is (axes, n), in the tree's `order`. `boxes` has each node's low and high corner. */
typedef struct {
    matrix points, boxes;
    indices order;
} search_tree;

typedef struct {
    const double *site;
    double *distances, reach; /* the square within which a point may still count */
    integer *found, count, filled;
} search;

static void swap_points(const search_tree *tree, integer a, integer b) {
    EACH(axis, tree->points.rows) {
        double *row = ROW(tree->points, axis), held = row[a];
        row[a] = row[b], row[b] = held;
    }
    integer *order = tree->order.data, held = order[a];
    order[a] = order[b], order[b] = held;
}

/* Put the point of rank `middle` in its place, with no larger one before it (Hoare 1961). */
static void select_middle(const search_tree *tree, const double *keys, integer low, integer high,
                          integer middle) {
    while (low < high) {
        double a = keys[low], b = keys[middle], c = keys[high];
        double pivot = (a < b) == (b < c) ? b : (a < c) == (c < b) ? c : a;
        integer i = low, j = high;
        while (i <= j) {
            while (keys[i] < pivot) i++;
            while (keys[j] > pivot) j--;
            if (i <= j) swap_points(tree, i++, j--);
        }
        if (j < middle) low = i;
        if (middle < i) high = j;
    }
}

static void grow_node(const search_tree *tree, integer node, integer start, integer stop) {
    integer axes = tree->points.rows, widest = 0, middle = (start + stop) / 2;
    double *low = ROW(tree->boxes, node), *high = low + axes;
    EACH(axis, axes) {
        const double *along = ROW(tree->points, axis);
        double least = INFINITY, most = -INFINITY;
        for (integer i = start; i < stop; i++)
            least = along[i] < least ? along[i] : least, most = along[i] > most ? along[i] : most;
        low[axis] = least, high[axis] = most;
        if (most - least > high[widest] - low[widest]) widest = axis;
    }
    if (2 * node + 1 >= tree->boxes.rows) return;
    select_middle(tree, ROW(tree->points, widest), start, stop - 1, middle);
    grow_node(tree, 2 * node + 1, start, middle);
    grow_node(tree, 2 * node + 2, middle, stop);
}

EXPORT int grow_search_tree(const search_tree *tree) {
    grow_node(tree, 0, 0, tree->order.count);
    return DONE;
}

static double square_to_box(const search_tree *tree, integer node, const double *site) {
    const double *low = ROW(tree->boxes, node), *high = low + tree->points.rows;
    double sum = 0;
    EACH(axis, tree->points.rows) {
        double inside = site[axis] < low[axis] ? low[axis] : site[axis];
        double lag = site[axis] - (inside > high[axis] ? high[axis] : inside);
        sum += lag * lag;
    }
    return sum;
}

/* Insert a point among those found so far, which are sorted. */
INLINE void offer(search *best, double distance, integer point) {
    integer rank = best->filled, last = best->count - 1;
    for (; rank && best->distances[rank - 1] >= distance; rank--) {
        if (best->distances[rank - 1] == distance && best->found[rank - 1] < point) break;
        if (rank <= last)
            best->distances[rank] = best->distances[rank - 1],
            best->found[rank] = best->found[rank - 1];
    }
    if (rank > last) return;
    best->distances[rank] = distance, best->found[rank] = point;
    if (best->filled <= last) best->filled++;
    if (best->filled > last)
        best->reach = best->distances[last] * best->distances[last] * (1 + 1e-14) + 1e-300;
}

static void visit_node(const search_tree *tree, search *best, integer node, integer start,
                       integer stop) {
    if (2 * node + 1 < tree->boxes.rows) {
        integer edges[] = {start, (start + stop) / 2, stop};
        double squares[] = {square_to_box(tree, 2 * node + 1, best->site),
                            square_to_box(tree, 2 * node + 2, best->site)};
        EACH(turn, 2) {
            integer side = turn ^ (squares[1] < squares[0]);
            if (squares[side] < best->reach)
                visit_node(tree, best, 2 * node + 1 + side, edges[side], edges[side + 1]);
        }
        return;
    }
    for (integer first = start; first < stop; first += LANES) {
        vec sums = {0};
        EACH(axis, tree->points.rows) {
            vec lag = load_some(ROW(tree->points, axis) + first, stop - first) - best->site[axis];
            vec square =
                lag * lag; /* rounded before it is added, so that ties are those of scipy */
            sums += square;
        }
        EACH(lane, smaller(LANES, stop - first))
            if (sums[lane] < best->reach)
                offer(best, sqrt(sums[lane]), tree->order.data[first + lane]);
    }
}

/* `found` has the rows of `distances` one after another. */
EXPORT int find_nearest(const search_tree *tree, const matrix *sites, const matrix *distances,
                        const indices *found) {
    EACH(i, sites->rows) {
        integer count = distances->columns;
        search best = {
            ROW(*sites, i), ROW(*distances, i), INFINITY, found->data + i * count, count, 0};
        visit_node(tree, &best, 0, 0, tree->order.count);
        if (best.filled < count) return LEFT_TO_NUMPY; /* the distances are not finite */
    }
    return DONE;
}
