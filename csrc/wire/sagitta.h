/* The arcsec Sagitta star tracker: SLIP around address, type, id, data and an xxHash32. */
#ifndef WIRE_SAGITTA_H
#define WIRE_SAGITTA_H
#include "wire/reader.h"

#define WIRE_SAGITTA_MAX_MESSAGE_BYTES 368
#define WIRE_SAGITTA_MAX_FRAME_BYTES 738
#define WIRE_SAGITTA_UNSOLICITED 0x84
#define WIRE_SAGITTA_SOLUTION 24
#define WIRE_SAGITTA_CENTROIDS 37
#define WIRE_SAGITTA_MAX_CENTROIDS 16

uint32_t wire_sagitta_checksum(const uint8_t *body, int32_t size);

/* Appends the checksum to a message that has room for it, and frames it. Returns the frame's size. */
int32_t wire_sagitta_frame(uint8_t *message, int32_t size, uint8_t frame[WIRE_SAGITTA_MAX_FRAME_BYTES]);

/* Reads the data of a telemetry message: x and y of each centroid, or else a solution's unit
 * quaternion, or no value if that is not flagged valid. The tracker's inertial-to-sensor quaternion
 * is used as a frame rotation, so its four numbers are those of our sensor-to-inertial one.
 * WIRE_BAD_LENGTH. WIRE_BAD_VALUE: the quaternion is flagged valid, but is no attitude. */
wire_verdict wire_sagitta_read(wire_reader *reader, uint8_t identifier, const uint8_t *data, int32_t size);

/* Takes only telemetry with this address and identifier. */
int32_t wire_sagitta_take(wire_reader *reader, uint8_t address, uint8_t identifier, const uint8_t *frame,
                          int32_t size, int64_t arrived_ns);

#endif
