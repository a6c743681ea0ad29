#include "support.h"
TEST(x){}
