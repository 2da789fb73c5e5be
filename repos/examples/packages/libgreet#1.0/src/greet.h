#ifndef GREET_H
#define GREET_H

#include <stdio.h>

/* Writes a greeting for name. Returns a negative number on failure. */
int greet(FILE *stream, const char *name);

#endif
