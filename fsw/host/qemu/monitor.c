/* Calls flight kernels for a host, over UART0 of an MPS2 AN500. fsw/host/qemu/board.py is the host.
 *
 * After a greeting of text and a zero byte, all is in little-endian 32-bit words. A header has a
 * count in its top byte, and an offset into RAM below that. With a count, that many words follow,
 * to be stored there. With none, the host asks for the call whose plan is there, and the target
 * ends its answer: the offset is then an outcome, and two more words follow.
 */
#include "monitor.h"

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_CLEAR REGISTER(0x4000400C)
#define UART_DIVIDER REGISTER(0x40004010)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define IRQ_ENABLE REGISTER(0xE000E100)
#define IRQ_DISABLE REGISTER(0xE000E180)
#define IRQ_UNPEND REGISTER(0xE000E280)
#define FAULTS_ENABLED REGISTER(0xE000ED24)
#define FAULT_STATUS REGISTER(0xE000ED28)
#define COPROCESSORS REGISTER(0xE000ED88)
#define MPU_CONTROL REGISTER(0xE000ED94)
#define MPU_BASE REGISTER(0xE000ED9C)
#define MPU_ATTRIBUTES REGISTER(0xE000EDA0)

#define RAM 0x20000000u
#define TABLES 0x60000000u
#define MIRROR 0x60C00000u /* RAM as the host knows it, so that only changes need be sent */
#define PAINT 0xC5A3965Cu

enum { TX_FULL = 1, RX_FULL = 2, RX_IRQ = 1 << 0, TIMER_IRQ = 1 << 8, MAX_WORDS = 255 };
enum { RETURNED, FAULTED, TIMED_OUT };
enum { NO_ACCESS = 0, READ_ONLY = 6 };

typedef struct {
    int32_t stub; /* negative for the loop of known length, whose frame is its count */
    uint32_t max_ticks, frame, count;
    struct { uint32_t address, bytes; } reachable[];
} plan;

extern uint32_t stack_bottom[], stack_top[];

/* `trampoline` relies on this order. */
volatile struct { uint32_t lr, r4, sp, kernel, before, after; } probe;

static void put_byte(uint8_t byte) {
    while (UART_STATE & TX_FULL) {}
    UART_DATA = byte;
}

static void put_text(const char *text) {
    while (*text) put_byte((uint8_t)*text++);
}

static void put(uint32_t word) {
    for (int shift = 0; shift < 32; shift += 8) put_byte((uint8_t)(word >> shift));
}

/* Sleeping, and not polling, leaves the emulator free to deliver the next byte. */
static uint32_t get(void) {
    uint32_t word = 0;
    for (int shift = 0; shift < 32; shift += 8) {
        while (!(UART_STATE & RX_FULL)) {
            UART_CLEAR = RX_FULL;
            IRQ_UNPEND = RX_IRQ;
            if (!(UART_STATE & RX_FULL)) __asm__ volatile("wfi");
        }
        word |= (UART_DATA & 0xFF) << shift;
    }
    return word;
}

static void finish(uint32_t outcome, uint32_t first, uint32_t second) {
    put(outcome);
    put(first);
    put(second);
}

/* It leaves the stack and the argument registers alone. Four of its instructions get timed. */
__attribute__((naked)) static void trampoline(void) {
    __asm__("ldr r12, =probe\n str lr, [r12]\n str r4, [r12, #4]\n str sp, [r12, #8]\n"
            "ldr r4, =0x40000004\n ldr lr, [r4]\n"
            "str lr, [r12, #16]\n ldr r12, [r12, #12]\n blx r12\n ldr r12, [r4]\n"
            "ldr r4, =probe\n str r12, [r4, #20]\n ldr lr, [r4]\n ldr r4, [r4, #4]\n bx lr\n.ltorg");
}

__attribute__((noipa)) monitor_function monitor_timed(monitor_function kernel) {
    probe.kernel = (uint32_t)kernel;
    return trampoline;
}

/* For a count of n in r0: 2 n + 3 instructions, and 16 bytes of stack. */
__attribute__((naked)) static void known_loop(void) {
    __asm__("push {r4-r7}\n 1: subs r0, #1\n bne 1b\n pop {r4-r7}\n bx lr");
}

static void known_stub(void *frame) {
    ((void (*)(uint32_t))monitor_timed(known_loop))((uint32_t)frame);
}

/* Returns the bytes of stack that the kernel wrote to. */
__attribute__((noinline)) static uint32_t call(const plan *asked) {
    static volatile uint32_t *lowest = stack_bottom;
    volatile uint32_t *sp;
    __asm__ volatile("mov %0, sp" : "=r"(sp));
    /* The monitor's own calls since the last kernel have left marks too. */
    for (volatile uint32_t *word = lowest < sp - 256 ? lowest : sp - 256; word < sp; word++)
        *word = PAINT;

    TIMER_RELOAD = TIMER_VALUE = asked->max_ticks;
    TIMER_CONTROL = 9; /* count down, and interrupt at zero */
    IRQ_DISABLE = RX_IRQ;
    __asm__ volatile("cpsie i" ::: "memory");
    (asked->stub < 0 ? known_stub : monitor_stubs[asked->stub])((void *)asked->frame);
    __asm__ volatile("cpsid i" ::: "memory");
    TIMER_CONTROL = 0;
    IRQ_ENABLE = RX_IRQ;

    volatile uint32_t *word = stack_bottom;
    while (word < sp && *word == PAINT) word++;
    lowest = word;
    return probe.sp > (uint32_t)word ? probe.sp - (uint32_t)word : 0;
}

static void send_changes(uint32_t address, uint32_t bytes) {
    const uint32_t *now = (const uint32_t *)address, *end = now + bytes / 4;
    uint32_t *known = (uint32_t *)(address - RAM + MIRROR);
    for (;;) {
        while (now < end && *now == *known) now++, known++;
        if (now == end) return;
        uint32_t count = 1;
        while (count < MAX_WORDS && now + count < end && now[count] != known[count]) count++;
        put(count << 24 | ((uint32_t)now - RAM));
        while (count--) put(*known++ = *now++);
    }
}

static void protect(uint32_t region, uint32_t base, uint32_t log2_bytes, uint32_t access,
                    uint32_t eighths_left_out) {
    MPU_BASE = base | 1 << 4 | region;
    MPU_ATTRIBUTES = access << 24 | 1 << 17 | eighths_left_out << 8 | (log2_bytes - 1) << 1 | 1;
}

__attribute__((noinline)) static void serve(void) {
    static char facts[1 << 16];
    protect(0, 0, 29, NO_ACCESS, 0); /* the code's aliases, and all just below the stack */
    protect(1, 0, 22, READ_ONLY, 0);
    protect(2, 0, 10, NO_ACCESS, 0);
    protect(3, TABLES, 24, READ_ONLY, 0xC0);
    MPU_CONTROL = 5;
    FAULTS_ENABLED = 7 << 16;
    UART_DIVIDER = 16;
    UART_CONTROL = 0xB; /* send, receive, and wake for a byte */
    IRQ_ENABLE = RX_IRQ | TIMER_IRQ;

    fsw_abi_describe(facts, sizeof facts);
    put_text("fsw-hil monitor=1\n");
    put_text(facts);
    put_text(monitor_kernels);
    put_byte(0);
    for (;;) {
        uint32_t header = get(), count = header >> 24, offset = header & 0xFFFFFF;
        uint32_t *now = (uint32_t *)(RAM + offset), *known = (uint32_t *)(MIRROR + offset);
        if (count) {
            while (count--) *known++ = *now++ = get();
            continue;
        }
        const plan *asked = (const plan *)now;
        uint32_t stack_bytes = call(asked);
        for (uint32_t i = 0; i < asked->count; i++)
            send_changes(asked->reachable[i].address, asked->reachable[i].bytes);
        finish(RETURNED, probe.before - probe.after, stack_bytes);
    }
}

void reset(void);
void reset(void) {
    COPROCESSORS |= 0xF << 20;
    __asm__ volatile("dsb\n isb\n cpsid i" ::: "memory");
    serve();
}

__attribute__((used)) static void report(const uint32_t *stacked, uint32_t exception) {
    TIMER_CONTROL = 0;
    uint32_t pc = stacked >= stack_bottom && stacked < stack_top ? stacked[6] : 0;
    finish(exception == 16 + 8 ? TIMED_OUT : FAULTED, pc, FAULT_STATUS);
    for (;;) __asm__ volatile("wfi");
}

/* The stack may be what failed, so this starts a new one. */
__attribute__((naked)) static void trap(void) {
    __asm__("mov r0, sp\n mrs r1, ipsr\n ldr r2, =stack_top\n mov sp, r2\n b report\n.ltorg");
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    monitor_function handler[16 + 8];
} vectors = {stack_top, {reset, [1 ... 23] = trap}};
