/* Under GCC, PQClean includes glibc's <features.h> for __GNUC_PREREQ. newlib has that macro here. */
#include <sys/features.h>
