// usage: cut-power IMAGE DIRECTORY
// Stops the ext4 at DIRECTORY as a power cut would, but only if it is the loop-mounted IMAGE.
#include <fcntl.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

// The kernel's headers have had these only lately.
#define SHUTDOWN _IOR('X', 125, uint32_t)
#define NO_LOG_FLUSH 2

static int is_backed_by(dev_t device, const char *image) {
    char link[64], backing[PATH_MAX];
    snprintf(link, sizeof link, "/sys/dev/block/%u:%u/loop/backing_file", major(device), minor(device));
    FILE *file = fopen(link, "r");
    if (!file || !fgets(backing, sizeof backing, file)) return 0;
    backing[strcspn(backing, "\n")] = 0;
    return strcmp(backing, image) == 0;
}

int main(int count, char **words) {
    // One descriptor serves the check and the cut, so both concern one file system.
    int directory = count == 3 ? open(words[2], O_RDONLY | O_DIRECTORY) : -1;
    struct stat stats;
    if (directory < 0 || fstat(directory, &stats) || !is_backed_by(stats.st_dev, words[1])) {
        fputs("cut-power: the directory is not on that image\n", stderr);
        return 1;
    }
    uint32_t how = NO_LOG_FLUSH;
    if (ioctl(directory, SHUTDOWN, &how) == 0) return 0;
    perror("cut-power");
    return 1;
}
