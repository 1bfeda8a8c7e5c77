/* What the monitor shares with the C that is generated for each build. */
#ifndef MONITOR_H
#define MONITOR_H

/* Calls one kernel with the arguments in `frame`, and leaves its result there. */
typedef void (*monitor_stub)(void *frame);
extern const monitor_stub monitor_stubs[];

/* A line of kernel(NAME)=STUB,CODE_BYTES for each kernel. */
extern const char monitor_kernels[];

int fsw_abi_describe(char *text, int size);

/* Call it as if it were `kernel`: it passes all arguments on, and times the call. */
typedef void (*monitor_function)(void);
monitor_function monitor_timed(monitor_function kernel);

#endif
