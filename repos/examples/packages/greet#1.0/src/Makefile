# With the library's path relative to the program, it runs from any root.
greet: main.c
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ main.c -lgreet -Wl,-rpath,'$$ORIGIN/../lib'

check: greet
	test "$$(./greet tests)" = 'Hello, tests!'

install: greet
	mkdir -p $(DESTDIR)$(PREFIX)/bin
	cp greet $(DESTDIR)$(PREFIX)/bin
