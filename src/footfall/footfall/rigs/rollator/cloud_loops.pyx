# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""`cloud_loops.py` in C. That file says what each function does."""

import numpy as np

from footfall.core.lazy import cv2

from libc.math cimport INFINITY
from libc.string cimport memchr

cdef extern from "math.h":
    float fabsf(float)  # Cython 0.29 does not declare it

cdef enum:
    MARGIN = 2  # about the image of raised pixels, so that each has all its neighbours
    BLOCK = 24  # columns that are summed at once
    RAISED = 1
    CORE = 2  # the four beside it are raised too

cdef struct Grid:
    double *sums  # integral images, one below the other
    Py_ssize_t height, width  # in cells


cdef _check_alike(const float[:, ::1] image, const float[:, ::1] other):
    """Nothing below checks its indices."""
    if image.shape[0] != other.shape[0] or image.shape[1] != other.shape[1]:
        raise ValueError("the images differ in size")


def holes_filled(
    const float[:, ::1] depth, const float[:, :, ::1] rays, up, float lowest_m, const float[::1] kernel, float spread_m
):
    """It filters only about the holes."""
    cdef Py_ssize_t rows = depth.shape[0], columns = depth.shape[1], taps = kernel.shape[0], reach = taps // 2
    cdef Py_ssize_t row, column, tap, summed
    cdef float nx, ny, nz, weight, total, squares, height_m
    _check_alike(depth, rays[1])
    nx, ny, nz = up.tolist()
    mended = np.empty((rows, columns), np.float32)
    cdef float[:, ::1] out = mended
    cdef const float *x
    cdef const float *y
    cdef const float *z
    cdef float *at
    for row in range(rows):
        x, y, z, at = &rays[0, row, 0], &rays[1, row, 0], &depth[row, 0], &out[row, 0]
        for column in range(columns):
            height_m = (x[column] * nx + y[column] * ny + nz) * z[column]
            at[column] = z[column] if height_m > lowest_m else 0
    cdef float[:, ::1] raised = cv2.copyMakeBorder(mended, reach, reach, reach, reach + BLOCK, cv2.BORDER_REFLECT_101)
    cdef float[:, ::1] sums = np.empty((3, raised.shape[1]), np.float32)  # down each column, about one row
    out[:] = depth
    for row in range(rows):
        summed = 0
        for column in range(columns):
            if depth[row, column]:
                continue
            summed = max(summed, column)
            while summed < column + taps:
                _sum_down(&raised[row, summed], raised.shape[1], &kernel[0], taps, &sums[0, summed])
                summed += BLOCK
            weight = total = squares = 0
            for tap in range(taps):
                weight += kernel[tap] * sums[0, column + tap]
                total += kernel[tap] * sums[1, column + tap]
                squares += kernel[tap] * sums[2, column + tap]
            if weight > kernel[0] and squares / weight - (total / weight) * (total / weight) < spread_m * spread_m:
                out[row, column] = total / weight
    return mended


cdef inline void _sum_down(const float *raised, Py_ssize_t width, const float *kernel, Py_ssize_t taps, float *sums):
    """For a block of columns. The rows of both images are `width` apart."""
    cdef float weight[BLOCK]
    cdef float total[BLOCK]
    cdef float squares[BLOCK]
    cdef Py_ssize_t tap, i
    cdef float z, share
    for i in range(BLOCK):
        weight[i] = total[i] = squares[i] = 0
    for tap in range(taps):
        share = kernel[tap]
        for i in range(BLOCK):
            z = raised[tap * width + i]
            weight[i] += share if z else 0
            total[i] += share * z
            squares[i] += share * z * z
    for i in range(BLOCK):
        sums[i], sums[width + i], sums[2 * width + i] = weight[i], total[i], squares[i]


def raised_pixels(
    const float[:, ::1] depth, const float[:, :, ::1] rays, up, heights_m, const float[:, ::1] own, float own_m
):
    cdef Py_ssize_t rows = depth.shape[0], columns = depth.shape[1], width = columns + 2 * MARGIN
    cdef Py_ssize_t row, column, count = 0
    cdef float nx, ny, nz, lowest_m, highest_m, height_m
    _check_alike(depth, rays[1])
    _check_alike(depth, own)
    (nx, ny, nz), (lowest_m, highest_m) = up.tolist(), heights_m
    cdef unsigned char[:, ::1] image = np.full((rows + 2 * MARGIN, width), RAISED, np.uint8)  # the edge cuts no core
    cdef unsigned char *at
    cdef const float *x
    cdef const float *y
    cdef const float *z
    cdef const float *own_z
    for row in range(rows):
        at = &image[row + MARGIN, MARGIN]
        x, y, z, own_z = &rays[0, row, 0], &rays[1, row, 0], &depth[row, 0], &own[row, 0]
        for column in range(columns):  # with no branch, so that the compiler takes several pixels at once
            height_m = (x[column] * nx + y[column] * ny + nz) * z[column]
            at[column] = (
                (height_m > lowest_m) & (height_m < highest_m)
                & (z[column] > 0) & (fabsf(z[column] - own_z[column]) > own_m)
            )
    cdef unsigned char[::1] cores = np.empty(columns, np.uint8)
    cdef unsigned char *core = &cores[0]
    for row in range(rows):
        at = &image[row + MARGIN, MARGIN]
        for column in range(columns):
            core[column] = at[column] & at[column - 1] & at[column + 1] & at[column - width] & at[column + width]
        for column in range(columns):
            count += at[column]
            at[column] |= (core[column] & RAISED) * CORE
    pixels = np.empty(count, np.intp)
    cdef Py_ssize_t[::1] out = pixels
    count = 0
    for row in range(rows):
        at = &image[row + MARGIN, MARGIN]
        for column in range(columns if memchr(at, RAISED, columns) or memchr(at, RAISED | CORE, columns) else 0):
            if at[column] and (at[column] & CORE or _near_core(at + column, width)):
                out[count] = row * columns + column
                count += 1
    return pixels[:count]


cdef bint _near_core(const unsigned char *at, Py_ssize_t width):
    """Within a cross that is grown by a square."""
    cdef Py_ssize_t down, across
    for down in range(-2, 3):
        for across in range(-2, 3):
            if at[down * width + across] & CORE and abs(down * across) < 4:
                return True
    return False


def on_floor(
    const Py_ssize_t[::1] pixel, const float[:, ::1] depth, const float[:, :, ::1] rays, axes,
    float height_m, lane_m, float angle,
):
    cdef Py_ssize_t i, count = 0, total = pixel.shape[0]
    cdef float back_m = lane_m[0], aside_m = lane_m[1], xx, xy, xz, yx, yy, yz, zx, zy, zz, across, down, far_m, x, y
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = axes.tolist()
    rows, pixels = np.empty((4, total), np.float32), np.empty(total, np.intp)
    cdef float[:, ::1] out = rows
    cdef Py_ssize_t[::1] kept = pixels
    for i in range(total):
        far_m, across, down = (&depth[0, 0])[pixel[i]], (&rays[0, 0, 0])[pixel[i]], (&rays[1, 0, 0])[pixel[i]]
        x, y = (xx * across + xy * down + xz) * far_m, (yx * across + yy * down + yz) * far_m
        if -back_m < x < 0 and fabsf(y) < aside_m:
            out[0, count], out[1, count], out[2, count] = x, y, (zx * across + zy * down + zz) * far_m + height_m
            out[3, count], kept[count] = (angle * far_m) * (angle * far_m), pixel[i]
            count += 1
    rows = np.ascontiguousarray(rows[:, :count])
    return rows[:3], rows[3], pixels[:count]


cdef inline int _floor(float value):
    return <int>value - (value < <int>value)


def fronts(
    const float[:, ::1] points, const float[::1] area, double cell_m, float band_m, clear, const Py_ssize_t[:, :] boxes
):
    cdef float per_m = <float>1 / <float>cell_m
    cdef float least_x = points[0, 0], most_x = points[0, 0], least_y = points[1, 0], most_y = points[1, 0]
    cdef Py_ssize_t i, row, column, layer, top, bottom, left, right, ahead = clear[0], aside = clear[1]
    for i in range(points.shape[1]):
        least_x, most_x = min(least_x, points[0, i]), max(most_x, points[0, i])
        least_y, most_y = min(least_y, points[1, i]), max(most_y, points[1, i])
    cdef Py_ssize_t first_row = _floor(-most_x * per_m), height = _floor(-least_x * per_m) - first_row + 1
    cdef Py_ssize_t first_column = _floor(least_y * per_m), width = _floor(most_y * per_m) - first_column + 1

    # The areas of both layers, and which cells of the band have any. Each then becomes its integral image.
    cdef double[:, :, ::1] sums = np.zeros((3, height + 1, width + 1))
    for i in range(points.shape[1]):
        row, column = _floor(-points[0, i] * per_m) - first_row + 1, _floor(points[1, i] * per_m) - first_column + 1
        layer = points[2, i] >= band_m
        sums[layer, row, column] += area[i]
        if not layer:
            sums[2, row, column] = 1
    cdef double in_row
    for layer in range(3):
        for row in range(1, height + 1):
            in_row = 0
            for column in range(1, width + 1):
                in_row += sums[layer, row, column]
                sums[layer, row, column] = sums[layer, row - 1, column] + in_row

    found = []
    cdef Grid grid = Grid(&sums[0, 0, 0], height, width)
    for row in range(height):
        for column in range(width):
            if _box(grid, 2, row, row + 1, column, column + 1):
                if not _box(grid, 2, row - ahead, row, column - aside, column + aside + 1):
                    areas = []
                    for i in range(boxes.shape[0]):
                        top, bottom = row + boxes[i, 1], row + boxes[i, 2]
                        areas.append(_box(grid, boxes[i, 0], top, bottom, column + boxes[i, 3], column + boxes[i, 4]))
                    found.append((cell_m * complex(-(first_row + row + 0.5), first_column + column + 0.5), areas))
    return found


cdef inline double _box(
    Grid grid, Py_ssize_t layer, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t left, Py_ssize_t right
):
    cdef double *upper = grid.sums + (layer * (grid.height + 1) + min(max(top, 0), grid.height)) * (grid.width + 1)
    cdef double *lower = grid.sums + (layer * (grid.height + 1) + min(max(bottom, 0), grid.height)) * (grid.width + 1)
    left, right = min(max(left, 0), grid.width), min(max(right, 0), grid.width)
    return lower[right] - upper[right] - (lower[left] - upper[left])


def regions(
    const float[:, ::1] points, const Py_ssize_t[::1] pixel, const float[:, ::1] depth, float top_m, float step_m
):
    """By union and find."""
    cdef Py_ssize_t i, side, other, count = 0, total = pixel.shape[0], width = depth.shape[1], row_start = 0
    cdef const float *z = &depth[0, 0]
    labels = np.zeros(total, np.intp)
    cdef Py_ssize_t[::1] label = labels
    cdef int[::1] parent = np.empty(total, np.intc), newest = np.full(width, -1, np.intc)  # the point in each column
    cdef int[:, ::1] beside = np.empty((total, 2), np.intc)  # the points to the left and above, or -1
    for i in range(total):
        if points[2, i] < top_m:
            while pixel[i] >= row_start + width:
                row_start += width
            other, newest[pixel[i] - row_start] = newest[pixel[i] - row_start], i
            beside[i, 0] = i - 1 if i and label[i - 1] and row_start <= pixel[i - 1] == pixel[i] - 1 else -1
            beside[i, 1] = other if other >= 0 and pixel[other] == pixel[i] - width else -1
            label[i] = 1
    for i in range(total if step_m < INFINITY else 0):
        for side in range(2 if points[2, i] < top_m else 0):
            other = beside[i, side]
            if other >= 0 and fabsf(z[pixel[i]] - z[pixel[other]]) >= step_m:
                label[i if z[pixel[i]] > z[pixel[other]] else other] = 0
    for i in range(total):
        if label[i]:
            parent[i], other = parent[i - 1] if beside[i, 0] >= 0 and label[i - 1] else i, beside[i, 1]
            if other >= 0 and label[other] and parent[other] != parent[i]:
                _unite(&parent[0], i, other)
    for i in range(total):
        if label[i]:
            count += parent[i] == i
            label[i] = count if parent[i] == i else label[parent[i]]
    return labels


cdef inline void _unite(int *parent, Py_ssize_t one, Py_ssize_t other):
    """A parent always comes before its child."""
    while parent[one] != one:
        parent[one] = parent[parent[one]]
        one = parent[one]
    while parent[other] != other:
        parent[other] = parent[parent[other]]
        other = parent[other]
    parent[max(one, other)] = min(one, other)


def region_at(const float[:, ::1] points, const Py_ssize_t[::1] labels, tip, seed, near):
    cdef Py_ssize_t i, best = 1, count = 0, total = labels.shape[0]
    cdef float x = tip.real, y = tip.imag, least_m, most_m, aside_m
    indices = np.empty(total, np.intp)
    cdef Py_ssize_t[::1] out = indices
    cdef int[::1] votes = np.zeros(total + 2, np.intc)
    least_m, most_m, aside_m = seed
    for i in range(total):
        if fabsf(points[1, i] - y) < aside_m and least_m < x - points[0, i] < most_m and labels[i]:
            votes[labels[i]] += 1
            if votes[labels[i]] > votes[best] or (votes[labels[i]] == votes[best] and labels[i] < best):
                best = labels[i]
    least_m, most_m, aside_m = near
    for i in range(total):
        if labels[i] == best and least_m < x - points[0, i] < most_m and fabsf(points[1, i] - y) < aside_m:
            out[count] = i
            count += 1
    return best, indices[:count]


def cheapest_path(cost):
    cdef double[:, ::1] totals = cost.copy()
    cdef Py_ssize_t row, column, last = totals.shape[1] - 1
    for row in range(1, totals.shape[0]):
        for column in range(last + 1):
            totals[row, column] += totals[row - 1, _least(&totals[row - 1, 0], column - 1, column + 1, last)]
    column = _least(&totals[totals.shape[0] - 1, 0], 0, last, last)
    path = [column]
    for row in range(totals.shape[0] - 2, -1, -1):
        column = _least(&totals[row, 0], column - 1, column + 1, last)
        path.append(column)
    return path[::-1]


cdef inline Py_ssize_t _least(const double *row, Py_ssize_t start, Py_ssize_t end, Py_ssize_t last):
    cdef Py_ssize_t column, best = max(start, 0)
    for column in range(best + 1, min(end, last) + 1):
        if row[column] < row[best]:
            best = column
    return best
