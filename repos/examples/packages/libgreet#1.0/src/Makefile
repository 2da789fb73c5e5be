libgreet.so.1: greet.c greet.h
	$(CC) $(CFLAGS) $(LDFLAGS) -fPIC -shared -Wl,-soname,$@ -o $@ greet.c

install: libgreet.so.1
	mkdir -p $(DESTDIR)$(PREFIX)/lib $(DESTDIR)$(PREFIX)/include
	cp libgreet.so.1 $(DESTDIR)$(PREFIX)/lib
	ln -s libgreet.so.1 $(DESTDIR)$(PREFIX)/lib/libgreet.so
	cp greet.h $(DESTDIR)$(PREFIX)/include
