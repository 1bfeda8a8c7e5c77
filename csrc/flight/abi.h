/* Raise this when a kernel changes the meaning of an argument or a field. A changed struct size or
 * signature is noticed without it, when another build of the kernels is loaded. */
#ifndef FSW_ABI_H
#define FSW_ABI_H

#define FSW_ABI_VERSION 1

#endif
