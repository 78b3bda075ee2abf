#include "crc.h"

#include "loading.h"

#include "layers.h"

#include "stopping.h"

#include "order.h"
