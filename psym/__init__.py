from psym.laws import *
