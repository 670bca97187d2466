// Encodes a picture with each DCT, decodes it with each inverse DCT at every scale, and prints all the bytes.

#include <stdio.h>
#include <stdlib.h>

#include "jpeglib.h"
#include "noise.h"

static void decode(unsigned char *bytes, unsigned long length, J_DCT_METHOD method, int eighths) {
    struct jpeg_error_mgr errors;
    struct jpeg_decompress_struct codec = {.err = jpeg_std_error(&errors)};
    jpeg_create_decompress(&codec);
    jpeg_mem_src(&codec, bytes, length);
    jpeg_read_header(&codec, TRUE);
    codec.dct_method = method;
    codec.scale_num = eighths;
    codec.scale_denom = 8;
    jpeg_start_decompress(&codec);
    unsigned char pixels[2 * WIDTH * 3], *row = pixels;
    while (codec.output_scanline < codec.output_height && jpeg_read_scanlines(&codec, &row, 1))
        fwrite(row, 3, codec.output_width, stdout);
    jpeg_destroy_decompress(&codec);
}

static void round_trip(unsigned char *pixels, J_DCT_METHOD method, int quality) {
    unsigned char *bytes = NULL;
    unsigned long length = 0;
    struct jpeg_error_mgr errors;
    struct jpeg_compress_struct codec = {.err = jpeg_std_error(&errors)};
    jpeg_create_compress(&codec);
    jpeg_mem_dest(&codec, &bytes, &length);
    codec.image_width = WIDTH;
    codec.image_height = HEIGHT;
    codec.input_components = 3;
    codec.in_color_space = JCS_RGB;
    jpeg_set_defaults(&codec);
    jpeg_set_quality(&codec, quality, TRUE);
    codec.dct_method = method;
    jpeg_start_compress(&codec, TRUE);
    for (unsigned char *row = pixels; codec.next_scanline < HEIGHT; row += 3 * WIDTH)
        jpeg_write_scanlines(&codec, &row, 1);
    jpeg_finish_compress(&codec);
    jpeg_destroy_compress(&codec);
    fwrite(bytes, 1, length, stdout);
    for (int eighths = 1; eighths <= 16; eighths++)
        decode(bytes, length, method, eighths);
    free(bytes);
}

int main(void) {
    for (J_DCT_METHOD method = JDCT_ISLOW; method <= JDCT_FLOAT; method++)
        for (int quality = 20; quality <= 100; quality += 40)
            round_trip(picture(), method, quality);
}
