"""Macros that keep an export's tables in an AVR's flash, from where it would copy them to RAM.

Each array is declared with `${name}_ROM`, and each entry is read through `${name}_READ`.
"""

_MACROS = """\
/* On AVR the tables stay in flash. */
#ifdef __AVR__
#include <avr/pgmspace.h>
#define ${{name}}_ROM PROGMEM
#define ${{name}}_READ(entry) {}
#else
#define ${{name}}_ROM
#define ${{name}}_READ(entry) (entry)
#endif
"""

FOR_INTEGERS = _MACROS.format("""(sizeof(entry) == 1 ? (uint32_t)pgm_read_byte(&(entry)) \\
    : sizeof(entry) == 2 ? (uint32_t)pgm_read_word(&(entry)) : pgm_read_dword(&(entry)))""")
FOR_FLOATS = _MACROS.format("""\\
    __extension__({ __typeof__((entry) + (entry)) own; \\
        memcpy_P(&own, &(entry), sizeof own); own; })""")
