/* A B-dot detumbler that shares no code with fsw-hil. It was written from docs/builds/builds.md and
 * docs/bench/devices.md, and needs only POSIX:
 *
 *     cc -O2 examples/detumbler/detumbler.c -o detumbler -lm
 *     hil run detumble --build ./detumbler
 *
 * Each second it reads the magnetometer while the rods are off, then drives them against the
 * field's change. Both devices are taken to be mounted along the body's axes.
 */
#define _POSIX_C_SOURCE 200809L
#include <fcntl.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_LINKS = 33, MAX_SENT = 256, READY = 0, TICK = 1, STOP = 2 };

#define SECOND_NS 1000000000LL
#define GAIN_N_M_S 1.1e-3 /* while the rods are on */
#define MAX_DIPOLE_A_M2 2.0
#define COUNT_T (1e-4 / 15000)
#define DRIVE_MS 700

typedef struct {
    int port;
    uint8_t sent[MAX_SENT];
    size_t count;
} line;

static line lines[MAX_LINKS], *magnetometer, *torquers;
static int links, ticks = -1;

static void fail(const char *why) {
    fprintf(stderr, "detumbler: %s\n", why);
    exit(3);
}

/* Lockstep. */

static void read_all(int port, uint8_t *into, size_t count) {
    for (ssize_t got; count; into += got, count -= (size_t)got)
        if ((got = read(port, into, count)) <= 0) fail("the bench has gone");
}

static void write_all(int port, const uint8_t *from, size_t count) {
    for (ssize_t put; count; from += put, count -= (size_t)put)
        if ((put = write(port, from, count)) <= 0) fail("the bench has gone");
}

static uint64_t get_le(const uint8_t *bytes, int size) {
    uint64_t value = 0;
    while (size--) value = value << 8 | bytes[size];
    return value;
}

static void put_le(uint8_t *bytes, uint64_t value, int size) {
    for (int i = 0; i < size; i++) bytes[i] = (uint8_t)(value >> 8 * i);
}

static void reply(int kind, int64_t t_ns) {
    uint8_t header[12 + 4 * MAX_LINKS] = {1, (uint8_t)kind};
    put_le(header + 2, (uint64_t)links, 2);
    put_le(header + 4, (uint64_t)t_ns, 8);
    for (int i = 0; i < links; i++) put_le(header + 12 + 4 * i, lines[i].count, 4);
    write_all(ticks, header, 12 + 4 * (size_t)links);
    for (int i = 0; i < links; i++) write_all(lines[i].port, lines[i].sent, lines[i].count), lines[i].count = 0;
}

static int open_port(const char *path) {
    int port = open(path, O_RDWR | O_NOCTTY);
    if (port < 0) fail("a port cannot be opened");
    return port;
}

static void find_ports(int argc, char **argv) {
    for (int i = 2; i + 1 < argc; i += 2) {
        const char *value = argv[i + 1], *equals = strchr(value, '=');
        if (!strcmp(argv[i], "--ticks")) ticks = open_port(value);
        if (strcmp(argv[i], "--port") || !equals || links == MAX_LINKS) continue;
        if (!strncmp(value, "magnetometer=", 13)) magnetometer = &lines[links];
        if (!strncmp(value, "torquers=", 9)) torquers = &lines[links];
        lines[links++].port = open_port(equals + 1);
    }
    if (ticks < 0 || !magnetometer || !torquers) fail("it needs --link serial, a magnetometer and torquers");
}

/* The devices. */

static void send_byte(line *to, int byte) {
    if (to->count < MAX_SENT) to->sent[to->count++] = (uint8_t)byte;
}

static void send_text(line *to, const char *text) {
    while (*text) send_byte(to, *text++);
}

/* NSP, with no reply asked for: SLIP around the addresses, the command, its data and a CRC. */
static void command_torquers(int command, const uint8_t *data, size_t count) {
    uint8_t message[16] = {0x38, 0x11, (uint8_t)command};
    if (count) memcpy(message + 3, data, count);
    unsigned crc = 0xFFFF;
    for (size_t i = 0; i < 3 + count; i++) {
        crc ^= message[i];
        for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0x8408 : crc >> 1;
    }
    put_le(message + 3 + count, crc, 2);
    send_byte(torquers, 0xC0);
    for (size_t i = 0; i < 5 + count; i++) {
        int special = message[i] == 0xC0 || message[i] == 0xDB;
        send_byte(torquers, special ? 0xDB : message[i]);
        if (special) send_byte(torquers, message[i] == 0xC0 ? 0xDC : 0xDD);
    }
    send_byte(torquers, 0xC0);
}

static void drive(const double dipole_a_m2[3]) {
    double most = MAX_DIPOLE_A_M2;
    for (int i = 0; i < 3; i++) most = fmax(most, fabs(dipole_a_m2[i]));
    uint8_t data[8];
    for (int i = 0; i < 3; i++) put_le(data + 2 * i, (uint64_t)lround(32767 * dipole_a_m2[i] / most), 2);
    put_le(data + 6, DRIVE_MS, 2);
    command_torquers(0x14, data, sizeof data);
}

/* The control law. */

static uint8_t sample[7];
static size_t sample_bytes;

static void damp(int64_t t_ns) {
    static double last_t[3];
    static int64_t last_ns = -10 * SECOND_NS;
    double field_t[3], dipole_a_m2[3], square = 0, gap_s = (double)(t_ns - last_ns) / SECOND_NS;
    for (int i = 0; i < 3; i++) {
        field_t[i] = COUNT_T * (int16_t)(sample[2 * i] << 8 | sample[2 * i + 1]);
        square += field_t[i] * field_t[i];
    }
    for (int i = 0; i < 3; i++) dipole_a_m2[i] = -GAIN_N_M_S * (field_t[i] - last_t[i]) / (gap_s * square);
    if (gap_s < 2.5 && square > 0) drive(dipole_a_m2);
    memcpy(last_t, field_t, sizeof last_t);
    last_ns = t_ns;
}

static void step(int64_t t_ns) {
    static int64_t poll_ns = SECOND_NS;
    if (t_ns == 0) send_text(magnetometer, "*00WE\r*00B\r");
    if (t_ns > SECOND_NS && sample_bytes == sizeof sample && sample[6] == '\r') damp(t_ns), sample_bytes = 0;
    if (t_ns >= poll_ns) {
        send_text(magnetometer, "*00P\r");
        poll_ns += SECOND_NS, sample_bytes = 0;
    }
}

int main(int argc, char **argv) {
    find_ports(argc, argv);
    reply(READY, 0);
    for (;;) {
        uint8_t header[12 + 12 * MAX_LINKS], byte;
        read_all(ticks, header, 12 + 12 * (size_t)links);
        int64_t t_ns = (int64_t)get_le(header + 4, 8);
        for (int i = 0; i < links; i++)
            for (uint64_t left = get_le(header + 12 + 4 * i, 4); left; left--) {
                read_all(lines[i].port, &byte, 1);
                if (&lines[i] == magnetometer && sample_bytes < sizeof sample) sample[sample_bytes++] = byte;
            }
        if (header[1] == STOP) {
            command_torquers(0x15, NULL, 0);
            reply(STOP, t_ns);
            return 0;
        }
        step(t_ns);
        reply(TICK, t_ns);
    }
}
