#define BOOST_TEST_MODULE overchoice
#include <boost/test/included/unit_test.hpp>
