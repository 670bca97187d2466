// Stands in for the header that mozjpeg's build writes.
#define JVERSION ""
#define JCOPYRIGHT_SHORT ""
