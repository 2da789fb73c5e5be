/*
 * Starts cpt's own Node through that Node's own loader. It is static, and no script, so it still
 * works when an upgrade has broken the C library or the shell.
 * As `node` it is that Node, as `cpt-NAME` it is `cpt NAME`, and otherwise it is cpt.
 */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Where the package puts it, for a system that has not mounted /proc yet. */
static char self[PATH_MAX] = "/usr/lib/cpt/bin/cpt";

static void *allocate(size_t size)
{
	void *memory = calloc(1, size);
	if (!memory) {
		perror("cpt");
		exit(1);
	}
	return memory;
}

static char *in_home(const char *name)
{
	char *path = allocate(strlen(self) + strlen(name) + 2);
	sprintf(path, "%s/%s", self, name);
	return path;
}

int main(int argc, char **argv)
{
	char **command = allocate((argc + 7) * sizeof *command), **next = command;
	char *name = argc ? argv[0] : "cpt", *slash = strrchr(name, '/');
	ssize_t length = readlink("/proc/self/exe", self, sizeof self - 1);

	if (length > 0)
		self[length] = '\0';
	if (slash)
		name = slash + 1;
	for (int up = 0; up < 2 && (slash = strrchr(self, '/')); up++)
		*slash = '\0';

	/* A static Node has none. */
	if (*LOADER) {
		*next++ = in_home("runtime/" LOADER);
		*next++ = "--library-path";
		*next++ = in_home("runtime");
	}
	*next++ = in_home("runtime/node");
	if (strcmp(name, "node") != 0)
		*next++ = in_home("dist/cpt.cjs");
	if (strncmp(name, "cpt-", 4) == 0)
		*next++ = name + 4;
	for (int i = 1; i < argc; i++)
		*next++ = argv[i];

	execv(command[0], command);
	perror(command[0]);
	return 127;
}
