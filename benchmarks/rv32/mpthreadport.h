typedef struct {
    volatile int held;
} mp_thread_mutex_t;
