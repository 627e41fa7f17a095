/* Kernels over an image take it in tiles, a warp to a row. */
#ifndef KERNELS_GRAPH_CUT_PIXEL_TILES_CUH
#define KERNELS_GRAPH_CUT_PIXEL_TILES_CUH

#include "kernels/graph_cut/graph_cut.h"
#include "kernels/runtime/cuda_block.cuh"

enum {
    TILE_WIDTH = WARP,
    TILE_HEIGHT = BLOCK / WARP
};

PORTABLE int tiles_across(pixel_grid grid) {
    return divide_up(grid.width, TILE_WIDTH);
}

PORTABLE int tile_count(pixel_grid grid) {
    return tiles_across(grid) * divide_up(grid.height, TILE_HEIGHT);
}

/* The grid of blocks is one long row, since a tall image would pass the limit on the others. */
#define LAUNCH_TILES(dev, kernel, grid, ...) \
    LAUNCH(dev, kernel, tile_count(grid), dim3(TILE_WIDTH, TILE_HEIGHT), __VA_ARGS__)

typedef struct {
    int left, top; /* of the tile */
    int x, y;
    int pixel; /* -1 for a thread past the image's edge */
} tile_place;

ON_DEVICE tile_place place_in_tile(pixel_grid grid, int tile) {
    int across = tiles_across(grid);
    tile_place place;
    place.left = tile % across * TILE_WIDTH;
    place.top = tile / across * TILE_HEIGHT;
    place.x = place.left + (int)threadIdx.x;
    place.y = place.top + (int)threadIdx.y;
    place.pixel = place.x < grid.width && place.y < grid.height ? place.y * grid.width + place.x : -1;
    return place;
}

#endif
