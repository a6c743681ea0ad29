/* Empty, because the library's build decides what is exported. */
#pragma once

#define HASHKIT_API
#define HASHKIT_LOCAL
