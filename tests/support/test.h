/* What every cmocka test includes. */
#ifndef HUFFFS_TEST_H
#define HUFFFS_TEST_H

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "tests/support/random.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#define assert_ok(call) assert_int_equal((call), 0)
#define assert_fails(call, error) assert_int_equal((call), -(error))

#endif
