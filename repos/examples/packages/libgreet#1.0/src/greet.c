#include "greet.h"

int greet(FILE *stream, const char *name)
{
	return fprintf(stream, "Hello, %s!\n", name);
}
